// The agents' links, as curves behind the diagram's tiles. More traffic makes a thicker line.

import { set, svg, sync, write } from "./dom.js";
import { linkText } from "./format.js";

const LABELLED_MAX = 8;
const MOVING_MAX = 24; // Moving dashes repaint the whole diagram.

export const isBroken = ({ state }) => state === "cut" || state === "down";

// Under `paper`, all houses along one main cable are neighbours, and their links would hide the feeder.
export const isTangle = (links, agents) => links.length > Math.max(1.5 * agents.length, 6);

export function drawLinks({ linkLayer, pointOf, shape, width }, { links, agents }, selected) {
  const isThinned = isTangle(links, agents);
  const isRoomy = shape.kind === "roomy" && !isThinned;
  const isLabelled = isRoomy && links.length <= LABELLED_MAX;
  if (isThinned) links = links.filter(({ ends, state }) => ends.includes(selected) || state === "cut");
  linkLayer.classList.toggle("moving", links.length <= MOVING_MAX);
  sync(
    linkLayer,
    links,
    ({ ends }) => JSON.stringify(ends),
    ({ ends }) => {
      const { d, middle } = curve(...ends.map((name) => pointOf.get(name)), shape, width);
      const label = svg("g", { transform: `translate(${middle})` });
      label.append(svg("path", { class: "cross" }), svg("text"));
      return svg("g", {}, svg("path", { d }), label, svg("title"));
    },
    (group, link) => {
      const [line, label, title] = group.children;
      const thickness = link.state === "up" ? Math.min(1.2 + Math.log10(1 + link.messages), 4) : 1.5;
      set(group, { class: isRoomy || (!isThinned && link.ends.includes(selected)) ? null : "faint" });
      set(line, { class: link.state, "stroke-width": (isThinned ? thickness / 2 : thickness).toFixed(1) });
      set(label.firstChild, { d: isBroken(link) ? "M-4-4l8 8m0-8l-8 8" : null });
      write(set(label.lastChild, { y: isBroken(link) ? 18 : 4 }), isLabelled ? linkText(link) : "");
      write(title, `${link.ends.join(" – ")}: ${linkText(link)}`);
    },
  );
}

// Along a row or a column, where the cable runs, a link bows out until it clears the tiles.
function curve([x1, y1], [x2, y2], shape, width) {
  const clearancePx = (shape.kind === "roomy" ? 16 : 7) + Math.min(Math.hypot(x2 - x1, y2 - y1) / 50, 6);
  let [bowX, bowY] = [0, 0];
  if (y1 === y2) {
    bowY = shape.height / 2 + clearancePx;
  } else if (x1 === x2) {
    bowX = shape.width / 2 + clearancePx * (shape.kind === "roomy" ? 2 : 0.7);
    if (x1 + bowX + 30 > width) bowX = -bowX;
  } else {
    // Below the straight line, as cables turn above it.
    const slope = Math.sign((x2 - x1) * (y2 - y1));
    [bowX, bowY] = [-slope * 22, shape.height / 5];
  }
  // A cubic curve reaches three quarters of the way to its control points.
  const control = (x, y) => [x + bowX / 0.75, y + bowY / 0.75].map(Math.round);
  return {
    d: `M${x1} ${y1}C${control(x1, y1)} ${control(x2, y2)} ${x2} ${y2}`,
    middle: [(x1 + x2) / 2 + bowX, (y1 + y2) / 2 + bowY],
  };
}
