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

export function channelColour(index) {
  const colours = themed("series").split(/\s+/);
  return colours[index % colours.length];
}

export function swatch(index) {
  const made = element("span", "swatch");
  made.style.background = channelColour(index);
  return made;
}
