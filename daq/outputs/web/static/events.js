// The event list, and the alarms and notes that the chart marks.

import { get } from "./api.js";
import { badge, byId, element } from "./dom.js";
import { eventText, kindOf, spanText, timeText } from "./wording.js";

const PAGE = 100;
const MOST_PER_REQUEST = 1000;
const MOST_MARKS = 20000;
const MARKED = ["alarm", "alarm_cleared", "note"];

export class EventLog {
  marks = [];
  #latest = [];
  #length = PAGE;
  #count = 0;
  #heard = 0;
  #busy = false;
  #onMarks;
  #onPick;

  constructor(onMarks, onPick) {
    this.#onMarks = onMarks;
    this.#onPick = onPick;
    byId("filter").onchange = () => this.render();
    byId("more").onclick = () => {
      this.#length += PAGE;
      this.render();
      this.update(this.#count);
    };
  }

  /** Catch up with a run that has `count` events. A failure is made good by the next call. */
  async update(count) {
    this.#count = count;
    if (this.#busy) return;
    this.#busy = true;
    try {
      await this.#fetchLatest(count);
      await this.#fetchMarks(count);
    } catch {
      // The status banner tells of a server that has gone.
    } finally {
      this.#busy = false;
    }
  }

  async #fetchLatest(count) {
    const first = Math.max(0, count - this.#length);
    let kept = this.#latest.filter((event) => event.number > first);
    if (kept[0]?.number !== first + 1) kept = [];
    if (first + kept.length >= count) return;
    while (first + kept.length < count) {
      const { events } = await get("events", { after: first + kept.length });
      if (!events.length) break;
      kept = kept.concat(events);
    }
    this.#latest = kept;
    this.render();
  }

  async #fetchMarks(count) {
    while (this.#heard < count) {
      const { events } = await get("events", [["after", this.#heard], ...MARKED.map((kind) => ["kind", kind])]);
      this.#heard = Math.max(events.at(-1)?.number ?? 0, events.length < MOST_PER_REQUEST ? count : 0);
      if (!events.length) return;
      this.marks = this.marks.concat(events).slice(-MOST_MARKS);
      this.#onMarks(this.marks);
      this.render();
    }
  }

  render() {
    const all = byId("filter").value === "all";
    const shown = (all ? this.#latest : this.marks).slice(-this.#length).reverse();
    const rows = shown.map((event) => {
      const [tone, sign, name] = kindOf(event);
      const time = byId("axis").value === "clock" ? timeText(event.time) : spanText(event.elapsed_s);
      const what = element("span", "what", eventText(event));
      const button = element("button", "", element("time", "", time), badge(tone, `${sign} ${name}`), what);
      button.title = "Show on the chart";
      button.onclick = () => this.#onPick(event);
      return element("li", "", button);
    });
    byId("events").replaceChildren(...(rows.length ? rows : [element("li", "nothing", "None.")]));
    byId("more").hidden = (all ? this.#count : this.marks.length) <= this.#length;
  }
}
