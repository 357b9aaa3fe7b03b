// Everything from a run reaches the page through these, as text nodes and never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Replace the children only if they differ, so that a selection lasts and a screen reader keeps quiet. */
export function fill(parent, ...children) {
  const wanted = element("div", "", ...children).childNodes;
  const present = parent.childNodes;
  if (wanted.length !== present.length || [...wanted].some((node, i) => !node.isEqualNode(present[i]))) {
    parent.replaceChildren(...wanted);
  }
}

export const badge = (tone, text) => element("span", `badge ${tone}`, text);

export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Once the colours run out, they come round again with dashes. */
export function pen(index) {
  const colours = themed("series").split(/\s+/);
  const [style, dash] = [["solid", []], ["dashed", [7, 5]], ["dotted", [1, 4]]][Math.floor(index / colours.length) % 3];
  return { colour: colours[index % colours.length], style, dash };
}

export function swatch({ colour, style }) {
  const made = element("span", "swatch");
  made.style.setProperty("--colour", colour);
  made.style.setProperty("--dash", style);
  return made;
}
