const $ = (selector) => document.querySelector(selector);
const page = $("main").dataset;

/** Users' text only ever enters the page as a text node. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const signed = (number) => String(number).replace("-", "−");
const settingText = (setting) => `α = ${setting.alpha}, P0 = ${signed(setting.p0_dbm)} dBm`;
const figure = (number) => String(Number(number.toPrecision(6)));
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const filled = (form) => [...new FormData(form)].filter(([, value]) => typeof value === "string" && value.trim());

function outcome(answer) {
  if (answer.deployment) {
    const { setting, at } = answer.deployment;
    return `${answer.repeated ? "Already deployed" : "Deployed"}: ${settingText(setting)} from ${at.replace("T", " ")}.`;
  }
  if (!answer.observations) return `Observation ${answer.number} ${answer.withdrawn === null ? "counts" : "is withdrawn"}.`;
  const opening = answer.repeated ? "Not counted again: already" : "Recorded";
  const line = (each) => `${opening} observation ${each.number}, ${figure(each.value)} at ${settingText(each.setting)}.`;
  return answer.observations.map(line).join("\n");
}

/** The server draws the page, so a change is shown by loading it again. */
function finish(answer) {
  sessionStorage.setItem("done", [outcome(answer), ...(answer.notes ?? [])].join("\n"));
  location.reload();
}

async function attempt(form, action) {
  const buttons = [...form.querySelectorAll("button")];
  const focused = document.activeElement;
  form.querySelector(".bad")?.remove();
  for (const button of buttons) button.disabled = true;
  try {
    await action();
  } catch (error) {
    form.append(element("p", { className: "notice bad", role: "alert" }, error.message));
  } finally {
    for (const button of buttons) button.disabled = false;
    if (document.activeElement === document.body) focused.focus();
  }
}

function bodyOf(form) {
  const { shown, ...body } = Object.fromEntries(filled(form));
  if (shown) body.setting ??= shown;
  if (body.scale) body.scale = Number(body.scale);
  if (body.value) {
    const readings = [...form.querySelectorAll("[data-reading]")].map((each) => [each.dataset.reading, Number(each.value)]);
    Object.assign(body, { value: Number(body.value), after: Number(page.records), readings: Object.fromEntries(readings) });
  }
  return body;
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  event.preventDefault();
  attempt(form, form.dataset.route ? async () => finish(await post(form.dataset.route, bodyOf(form))) : preview);
});

// Uploads: the files are read once as a dry run, and booked when the engineer agrees.

let chosen = [];

async function send(route, query) {
  const [bar, body] = [$("progress"), chosen.length > 1 ? tarOf(chosen) : chosen[0]];
  if (!body) throw new Error("Choose counter files first.");
  if (body.size > Number(page.limit)) throw new Error(`These files are over the limit of ${page.limit / 1e6} MB.`);
  const name = chosen.length > 1 ? "upload" : body.name.replace(/^\.|[/\\:\0-\x1f]/g, "_").slice(-80);
  const pairs = [["name", name], ...query].map((pair) => pair.map(encodeURIComponent).join("="));
  bar.hidden = false;
  try {
    return await post(`${route}?${pairs.join("&")}`, body, ({ loaded, total }) =>
      loaded < total ? (bar.value = loaded / total) : bar.removeAttribute("value"),
    );
  } finally {
    bar.hidden = true;
  }
}

function described(record) {
  const { source } = record;
  const when = record.at ? ` from ${record.at.slice(0, 16).replace("T", " ")}` : "";
  const rows = source.cell_count ? `${counted(source.cell_count, "cell")}, ` : "";
  const periods = source.period_count ? `${counted(source.period_count, "period")}${when}, ` : "";
  const value = `${source.kpi} = ${figure(record.value)} ${source.unit ?? ""} at ${settingText(record.setting)}`;
  return element("p", {}, element("b", {}, value), element("br"), rows + periods + counted(source.samples, "sample"));
}

async function preview() {
  const [form, shown] = [$("#upload"), $("#preview")];
  const options = filled(form);
  shown.replaceChildren();
  const receipt = await send("counters", [...options, ["dry_run", true]]).catch(offerCounters);
  const book = () => attempt(form, async () => finish(await send("counters", options)));
  const doubted = receipt.doubts.length && !receipt.repeated;
  shown.append(
    element("h3", {}, receipt.repeated ? "These rows are already booked" : "What was read"),
    ...receipt.observations.map(described),
    element("ul", {}, ...receipt.notes.map((note) => element("li", {}, note))),
    ...(receipt.recipe.length ? [element("h3", {}, "Proposed recipe"), element("pre", {}, receipt.recipe.join("\n"))] : []),
    ...(receipt.repeated ? [] : [element("button", { type: "button", id: "book", className: "main", onclick: book }, doubted ? "Book as doubted" : "Book")]),
    " ",
    element("button", { type: "button", onclick: discard }, "Discard"),
  );
  shown.focus();
}

/** Where the KPI is the trouble, the files' own names help. */
async function offerCounters(error) {
  if (/kpi|column|counter|edges/i.test(error.message) && chosen.length) {
    const { names } = await send("contents", []).catch(() => ({ names: [] }));
    $("#counters").replaceChildren(...names.map((value) => element("option", { value })));
    $("#options").open ||= names.length > 0;
    const likely = error.message.match(/By its name, the uplink rate [^;]*/)?.[0].concat(". ") ?? "";
    if (/no preset/.test(error.message)) error.message = `Choose the KPI under Options. ${likely}The files hold: ${names.slice(0, 30).join(", ")}.`;
  }
  throw error;
}

function discard() {
  chosen = [];
  $("#upload").reset();
  $("#preview").replaceChildren();
  $("#drop input").focus();
}

function choose(files) {
  chosen = [...files];
  if (chosen.length) attempt($("#upload"), preview);
}

$("#drop input").addEventListener("change", (event) => choose(event.target.files));
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") choose(($("#drop input").files = event.dataTransfer.files));
  });
}

for (const button of document.querySelectorAll("[data-copy]")) {
  button.addEventListener("click", async () => {
    const text = button.previousElementSibling;
    getSelection().selectAllChildren(text);
    // The clipboard's own interface is missing on plain HTTP beyond this machine.
    const copied = await navigator.clipboard?.writeText(text.textContent).then(() => true, () => false);
    button.textContent = copied || document.execCommand("copy") ? "Copied" : "Press Ctrl-C";
  });
}

// The map: tiles are in the order of alpha, and then of P0.

const map = $(".map > svg");
const tiles = [...map.querySelectorAll(":scope > rect")];
const columns = Number(map.dataset.columns);
let pointed = tiles.findIndex((tile) => tile.textContent.startsWith($(".headline").textContent));

function pointAt(index) {
  if (!tiles[index]) return;
  tiles[pointed]?.classList.remove("pointed");
  tiles[(pointed = index)].classList.add("pointed");
  $("#pointed").textContent = tiles[index].textContent;
}

Object.assign(map, { tabIndex: 0, role: "application" });
map.addEventListener("pointerover", (event) => pointAt(tiles.indexOf(event.target)));
map.addEventListener("focus", () => pointAt(pointed));
map.addEventListener("keydown", (event) => {
  const column = pointed % columns;
  const moves = { ArrowLeft: -(column > 0), ArrowRight: +(column < columns - 1), ArrowUp: columns, ArrowDown: -columns };
  if (!(event.key in moves)) return;
  event.preventDefault();
  pointAt(pointed + moves[event.key]);
});

if (sessionStorage.getItem("done")) {
  history.scrollRestoration = "manual";
  Object.assign($("#done"), { hidden: false, textContent: sessionStorage.getItem("done") }).focus();
  sessionStorage.removeItem("done");
}
