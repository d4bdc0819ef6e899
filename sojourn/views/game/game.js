"use strict";
// Every state, move and time comes from the record. Text from it is set only through textContent.

const byId = (id) => document.getElementById(id);
const record = JSON.parse(byId("record").textContent);
const picture = byId("picture").querySelector("svg");
const vertices = new Map([...picture.querySelectorAll("[data-vertex]")].map((g) => [Number(g.dataset.vertex), g]));
const tokenLayer = shape(picture, "g", { class: "tokens", fill: "#1a1a1a" });
const RECENT = 12;

// `step` is how far the run has been played; a position that is `byHand` has left the run there.
const trail = [{ view: record.start, event: null, step: 0, byHand: false }];
let timer = null;

const here = () => trail[trail.length - 1];
const movesHere = () => record.views[here().view].moves;
const nameOf = (event) => record.events[event][0];
const vertexOf = (event) => vertices.get(record.events[event][1]);
const canStep = () => here().step + 1 < record.run.length;

function shape(parent, tag, attributes) {
  const made = parent.appendChild(document.createElementNS(picture.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function element(tag, text, ...children) {
  const made = document.createElement(tag);
  made.append(text, ...children);
  return made;
}

function fire([event, view]) {
  trail.push({ view, event, step: here().step, byHand: true });
  pause();
}

function step() {
  if (!canStep()) return;
  const next = here().step + 1;
  trail.push({ view: record.run[next].view, event: record.run[next].event, step: next, byHand: false });
}

function goBackTo(length) {
  trail.length = Math.max(length, 1);
  pause();
}

function pause() {
  clearInterval(timer);
  timer = null;
  show();
}

function play() {
  clearInterval(timer);
  const advance = () => {
    step();
    if (canStep()) show();
    else pause();
  };
  timer = setInterval(advance, 1000 / byId("pace").value);
  advance();
}

function showTokens(tokens) {
  tokenLayer.replaceChildren();
  for (const [vertex, count] of Object.entries(tokens)) {
    const place = vertices.get(Number(vertex)).querySelector(".body");
    const [x, y] = [place.cx.baseVal.value, place.cy.baseVal.value];
    const group = shape(tokenLayer, "g", { "data-place": vertex });
    if (typeof count === "number" && count < record.dots.length) {
      for (const [dx, dy] of record.dots[count]) shape(group, "circle", { cx: x + dx, cy: y + dy, r: record.dotRadius });
    } else {
      const size = Math.min(13, 44 / String(count).length);
      shape(group, "text", { x, y: y + 0.35 * size, "font-size": size }).textContent = count;
    }
  }
}

function showLights(moves, pending) {
  const enabled = new Set((moves ?? []).map(([event]) => vertexOf(event)));
  const scheduled = new Set(moves ? [] : pending.map(([event]) => vertexOf(event)));
  const last = here().event === null ? null : vertexOf(here().event);
  for (const group of vertices.values()) {
    if (group.classList.contains("place")) continue;
    group.classList.toggle("enabled", enabled.has(group));
    group.classList.toggle("scheduled", scheduled.has(group));
    group.classList.toggle("last", group === last);
  }
}

function showMoves(moves) {
  const list = byId("moves");
  const focused = list.contains(document.activeElement) ? document.activeElement.textContent : null;
  const outcomes = new Map();
  for (const [event] of moves ?? []) outcomes.set(event, (outcomes.get(event) ?? 0) + 1);
  const buttons = (moves ?? []).map((move) => {
    const [event, view] = move;
    const button = element("button", nameOf(event) + (outcomes.get(event) > 1 ? ` → ${record.views[view].text}` : ""));
    button.addEventListener("click", () => fire(move));
    return button;
  });
  list.replaceChildren(...(buttons.length ? buttons : [moves ? "nothing" : "not embedded"]));
  if (focused !== null) (buttons.find((button) => button.textContent === focused) ?? buttons[0] ?? list).focus();
}

// What to tell the player, and whether it marks an end.
function status(view) {
  const { byHand, step } = here();
  const onRun = record.run.length > 0 && !byHand;
  if (onRun && !canStep()) return [record.ending, true];
  if (!view.moves && onRun) return ["This state is beyond the embedded part, so only the run can go on from it.", false];
  if (!view.moves) return ["The embedded part of the state space ends here. Undo, or draw with more --max-states.", true];
  if (view.kind === "stopped") return ["The stop condition holds in this state.", true];
  if (!view.moves.length) return ["Dead state: nothing can fire.", true];
  if (onRun && step > 0) return [`Step ${step} of the simulated run. Click what is lit to go on by hand.`, false];
  const urgent = view.kind === "vanishing" ? " What is immediate goes first." : "";
  const run = !record.run.length ? "." : byHand ? "; Step goes back to the run." : ", or play the simulated run.";
  return [`Click what is lit to fire it${run}${urgent}`, false];
}

function show() {
  const view = record.views[here().view];
  const moment = here().byHand ? undefined : record.run[here().step];
  const pending = moment?.pending ?? [];
  showTokens(view.tokens);
  showLights(view.moves, pending);
  showMoves(view.moves);
  const [message, isEnd] = status(view);
  byId("status").setAttribute("aria-live", timer ? "off" : "polite");
  byId("status").textContent = message;
  byId("status").classList.toggle("ended", isEnd);
  byId("state").textContent = moment?.text ?? view.text;
  byId("clock").textContent = moment?.time ?? "–";
  byId("individuals").hidden = !moment?.tokens;
  byId("tokens").replaceChildren(...(moment?.tokens ?? []).map((line) => element("li", line)));
  byId("calendar").hidden = !pending.length;
  byId("pending").replaceChildren(
    ...pending.map(([event, when]) => element("li", element("span", nameOf(event)), element("span", when))),
    ...(moment?.unlisted ? [element("li", `and ${moment.unlisted} more`)] : []),
  );
  const fired = trail.slice(-RECENT).filter(({ event }) => event !== null).map(({ event }) => nameOf(event));
  byId("fired").textContent = (trail.length > RECENT + 1 ? "…, " : "") + (fired.join(", ") || "nothing yet");
  byId("play").textContent = timer ? "Pause" : "Play";
  // Not `disabled`, which would drop the keyboard's focus.
  for (const id of ["undo", "reset"]) byId(id).setAttribute("aria-disabled", trail.length === 1);
  for (const id of ["play", "step"]) byId(id).setAttribute("aria-disabled", !canStep());
}

const actions = {
  undo: () => goBackTo(trail.length - 1),
  reset: () => goBackTo(1),
  play: () => (timer ? pause() : play()),
  step: () => {
    step();
    pause();
  },
  zoom: () => byId("zoom").setAttribute("aria-pressed", byId("picture").classList.toggle("zoomed")),
};
const keys = { ArrowLeft: "undo", u: "undo", r: "reset", p: "play", ArrowRight: "step", s: "step", z: "zoom" };

for (const group of vertices.values()) {
  const body = [...group.querySelectorAll("rect, circle")].pop();
  body.classList.add("body");
  if (group.classList.contains("place")) continue;
  // A bar is too thin to hit with a finger.
  const [x, y, width, height] = ["x", "y", "width", "height"].map((side) => body[side].baseVal.value);
  group.prepend(shape(group, "rect", { class: "target", x: x - 3, y: y - 3, width: width + 6, height: height + 6, rx: 4 }));
  group.addEventListener("click", () => {
    const move = movesHere()?.find(([event]) => vertexOf(event) === group);
    if (move) fire(move);
  });
}
for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
byId("pace").addEventListener("change", () => timer && play());
document.addEventListener("keydown", (press) => {
  if (press.ctrlKey || press.metaKey || press.altKey || press.target === byId("pace")) return;
  if (!Object.hasOwn(keys, press.key)) return;
  press.preventDefault();
  actions[keys[press.key]]();
});
byId("picture").style.setProperty("--natural", picture.getAttribute("width"));
byId("player").hidden = !record.run.length;
show();
