"use strict";
// Without this script the page still shows everything, one dependency after another.
const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];

const SMALLEST_FIRST_SCALE = 0.7; // below it, names cannot be read, so the picture scrolls
const LARGEST_FIT = 1.5;
const ZOOM_STEP = 1.3;

const picture = one("#picture");
const links = all(".group a");
const shownLinks = () => links.filter((link) => !link.parentElement.hidden);
const linkOf = (id) => links.find((link) => link.dataset.id === id);
const shownSvg = () => one(".view:not([hidden]) svg");
let chosen = null;
let scale = 1;

function choose(id) {
  chosen = id;
  for (const article of all("article")) article.hidden = article.id !== id;
  for (const link of links) link.setAttribute("aria-current", link.dataset.id === id);
  for (const part of all("[data-id]")) part.classList.toggle("chosen", part.dataset.id === id);
  revealArrow();
  one("#details")?.scrollTo(0, 0);
}

function revealArrow() {
  const arrow = shownSvg()?.querySelector(".chosen")?.getBoundingClientRect();
  if (!arrow) return;
  const frame = picture.getBoundingClientRect();
  const missed = (low, high) => {
    const outside = arrow[low] < frame[low] || arrow[high] > frame[high];
    return outside ? (arrow[low] + arrow[high] - frame[low] - frame[high]) / 2 : 0;
  };
  picture.scrollBy(missed("left", "right"), missed("top", "bottom"));
}

function inspect(id) {
  choose(id);
  const article = document.getElementById(id);
  const beside = getComputedStyle(one("#details")).position === "sticky";
  article.focus({ preventScroll: true });
  if (!beside) article.scrollIntoView();
  location.replace(`#show-${id}`);
}

function chooseFromAddress() {
  const link = linkOf(location.hash.replace("#show-", ""));
  if (link) choose(link.dataset.id);
}

function backToList() {
  linkOf(chosen)?.focus();
}

function filter() {
  const [table, column] = [one("#table").value, one("#column").value];
  const least = one("#strength").valueAsNumber;
  const passing = links.filter(({ dataset: { tables, strength, cause, effect } }) => {
    const isInTable = !table || tables.split(" ").includes(table);
    return strength >= least / 100 && (column ? [cause, effect].includes(column) : isInTable);
  });
  const ids = new Set(passing.map((link) => link.dataset.id));
  for (const link of links) link.parentElement.hidden = !ids.has(link.dataset.id);
  for (const arrow of all(".view [data-id]")) arrow.classList.toggle("filtered", !ids.has(arrow.dataset.id));
  for (const group of all(".group")) group.hidden = !group.querySelector("li:not([hidden])");
  for (const view of all(".view")) view.hidden = column || view.dataset.table !== table;
  for (const note of all("#overview")) note.hidden = column || table;
  one(".legend").hidden = all("#overview:not([hidden])").length > 0;
  drawAround(column, column ? passing : []);
  one("#least").textContent = `${least}%`;
  one("#shown").textContent = `${ids.size} of ${links.length} shown`;
  one("#nothing").hidden = ids.size > 0 || links.length === 0;
  choose(ids.has(chosen) ? chosen : passing[0]?.dataset.id);
}

function narrow(choices = {}) {
  for (const [name, value] of Object.entries(choices)) one(`#${name}`).value = value;
  filter();
  zoomToRead();
}

const nameOf = (column) => one(`#column [value="${column}"]`).textContent;

function made(tag, properties, data = {}) {
  const element = Object.assign(document.createElement(tag), properties);
  Object.assign(element.dataset, data);
  return element;
}

// One column between its causes and its effects, the strongest first.
function drawAround(column, passing) {
  one("#around").hidden = !column;
  one("#centre strong").textContent = nameOf(column);
  for (const row of all(".neighbour")) row.remove();
  for (const link of passing.toSorted((a, b) => b.dataset.strength - a.dataset.strength)) {
    const { id, cause, effect, status, through, strength, directed } = link.dataset;
    const other = effect === column ? cause : effect;
    const words = [link.querySelector(".share")?.textContent ?? "formula", through];
    const arrow = made("button", { className: "arrow", textContent: words.filter(Boolean).join(", ") }, { id });
    arrow.style.setProperty("--strength", status === "exact" ? 0.2 : Math.sqrt(strength));
    const row = made("p", { className: `neighbour ${status}` });
    row.append(made("button", { textContent: nameOf(other) }, { column: other }), arrow);
    one(directed === undefined ? "#linked" : effect === column ? "#causes" : "#effects").append(row);
  }
  for (const side of all("#around section")) side.hidden = !side.querySelector(".neighbour");
}

function fittingScale() {
  const { width, height } = shownSvg().viewBox.baseVal;
  const room = parseFloat(getComputedStyle(picture).maxHeight);
  return Math.min((picture.offsetWidth - 4) / width, (room - 4) / height, LARGEST_FIT);
}

function zoom(wanted) {
  const svg = shownSvg();
  const middleX = (picture.scrollLeft + picture.clientWidth / 2) / picture.scrollWidth;
  const middleY = (picture.scrollTop + picture.clientHeight / 2) / picture.scrollHeight;
  scale = Math.min(Math.max(wanted, Math.min(fittingScale(), 0.5)), 4);
  svg.style.width = `${svg.viewBox.baseVal.width * scale}px`;
  svg.style.height = `${svg.viewBox.baseVal.height * scale}px`;
  picture.scrollLeft = middleX * picture.scrollWidth - picture.clientWidth / 2;
  picture.scrollTop = middleY * picture.scrollHeight - picture.clientHeight / 2;
}

function zoomToRead() {
  one(".zoom").hidden = !shownSvg();
  if (!shownSvg()) return;
  zoom(Math.max(fittingScale(), SMALLEST_FIRST_SCALE));
  revealArrow();
}

function moveInList(event) {
  const options = shownLinks();
  const at = options.indexOf(document.activeElement);
  const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: options.length - 1 }[event.key];
  if (!options[to]) return;
  event.preventDefault();
  options[to].focus();
  choose(options[to].dataset.id);
}

function showAnswers() {
  const lines = all("#questions :checked").map((answer) => answer.value).join("");
  const toml = one("#toml");
  toml.textContent = `[knowledge]\nforbidden = [\n${toml.dataset.known}${lines}]\n`;
  one("#answers").hidden = !lines;
  one("#copied").textContent = "";
}

// The clipboard's own interface is closed to a page in a sandbox, which is how reports are served.
function copyAnswers() {
  getSelection().selectAllChildren(one("#toml"));
  const copied = document.execCommand("copy");
  one("#copied").textContent = copied ? "Copied." : "It is selected: copy it with the keyboard.";
}

one("main").addEventListener("click", (event) => {
  const { id, column, opens } = event.target.closest("[data-id], [data-column], [data-opens]")?.dataset ?? {};
  if (id) {
    event.preventDefault();
    inspect(id);
  } else if (column || opens) {
    narrow(column ? { column } : { table: opens });
    picture.focus({ preventScroll: true }); // what was clicked is gone
  }
});
for (const button of all(".back")) button.addEventListener("click", backToList);
one("#details")?.addEventListener("keydown", (event) => event.key === "Escape" && backToList());
one(".list").addEventListener("keydown", moveInList);
one("#strength").addEventListener("input", filter);
one("#table").addEventListener("change", () => narrow({ column: "" }));
one("#column").addEventListener("change", () => narrow());
one("#widen").addEventListener("click", () => narrow({ column: "" }));
one("#smaller").addEventListener("click", () => zoom(scale / ZOOM_STEP));
one("#larger").addEventListener("click", () => zoom(scale * ZOOM_STEP));
one("#fit").addEventListener("click", () => zoom(fittingScale()));
one("#questions")?.addEventListener("change", showAnswers);
one("#copy")?.addEventListener("click", copyAnswers);
addEventListener("hashchange", chooseFromAddress);

for (const control of all("#controls, .back")) control.hidden = false;
narrow();
chooseFromAddress();
