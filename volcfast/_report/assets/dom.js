// Building the page. Text only ever enters it as text nodes.

export const byId = (id) => document.getElementById(id);

/** An element with properties and children; null and false children are left out. */
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null && child !== false));
  return node;
}

export function swatch(colour) {
  const node = element("span", { className: "swatch" });
  node.style.background = colour;
  return node;
}

/** Fill a <dl> from [term, description] pairs, without those whose description is empty. */
export function fillList(list, pairs) {
  const filled = pairs.filter(([, description]) => description);
  list.replaceChildren(
    ...filled.map(([term, description]) =>
      element("div", {}, element("dt", {}, term), element("dd", {}, description)),
    ),
  );
}

/** Show lines of text beside the pointer, or with none, hide them. */
export function showTip(pointer, lines) {
  const tip = byId("tip");
  tip.hidden = !lines;
  if (!lines) return;
  tip.textContent = lines.filter(Boolean).join("\n");
  const fits = pointer.clientX + tip.offsetWidth + 30 < innerWidth;
  tip.style.left = `${pointer.clientX + (fits ? 14 : -14 - tip.offsetWidth)}px`;
  tip.style.top = `${pointer.clientY + 14}px`;
}
