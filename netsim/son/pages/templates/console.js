const $ = (selector) => document.querySelector(selector);
const page = $("main").dataset;

/** Users' text only ever enters the page as a text node. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const signed = (number) => String(number).replace("-", "−");
const SCALES = { own_offsets: "the cells' own offsets", twin_offsets: "the twins' offsets" };
const scalesText = (setting) => Object.keys(SCALES).filter((name) => name in setting).map((name) => `, ${100 * setting[name]}% of ${SCALES[name]}`);
const settingText = (setting) => `α = ${setting.alpha}, P0 = ${signed(setting.p0_dbm)} dBm${scalesText(setting).join("")}`;
const button = (label, onclick, properties) => element("button", { type: "button", onclick, ...properties }, label);
const list = (texts) => element("ul", {}, ...texts.map((text) => element("li", {}, text)));
const figure = (number) => String(Number(number.toPrecision(6)));
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const filled = (form) => [...new FormData(form)].filter(([, value]) => typeof value === "string" && value.trim());

/** A receipt's own note of a doubt ends in a command, where the page has buttons. */
const notesOf = (answer) => [
  ...(answer.doubts ?? []).map((doubt) => `Observation ${doubt.number} is doubted, and does not count until it is settled. ${doubt.cause}`),
  ...(answer.notes ?? []).filter((note) => !/^Observation \d+ is doubted\./.test(note)),
];

const STEERED = {
  approval: "The change is approved. Unless the loop is paused, it writes it in its next window.",
  pause: "The loop is paused.",
  resumption: "The loop goes on.",
  rollback: "The rollback is asked for. The audit log will show when it is done.",
};

function outcome(answer, route) {
  if (route in STEERED) return STEERED[route];
  if (route?.startsWith("recipe")) return answer.recipe ? "The recipe is changed." : "The next files will propose a recipe.";
  if (answer.deployment) {
    const { setting, at } = answer.deployment;
    const opening = route.endsWith("cancellation") ? "Undone" : answer.repeated ? "Already deployed" : "Deployed";
    return `${opening}: ${settingText(setting)} from ${at.replace("T", " ")}.`;
  }
  if (!answer.observations) return `Observation ${answer.number} ${answer.withdrawn === null ? "counts" : "is withdrawn"}.`;
  const opening = answer.repeated ? "Not counted again: already" : "Recorded";
  const line = (each) => `${opening} observation ${each.number}, ${figure(each.value)} at ${settingText(each.setting)}.`;
  return answer.observations.map(line).join("\n");
}

/** The server draws the page, so a change is shown by loading it again. */
function finish(answer, route) {
  const notes = notesOf(answer);
  const text = [outcome(answer, route), ...notes].join("\n");
  sessionStorage.setItem("done", JSON.stringify({ text, plain: !notes.length, doubted: answer.doubts?.length > 0 }));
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
    form.append(element("p", { className: "notice bad", role: "alert" }, error.message, ...(error.remedy ? ["\n", error.remedy] : [])));
  } finally {
    for (const button of buttons) button.disabled = false;
    if (document.activeElement === document.body) focused.focus();
  }
}

function bodyOf(form) {
  const body = Object.fromEntries(filled(form));
  if (body.scale) body.scale = Number(body.scale);
  if (body.value) {
    const readings = [...form.querySelectorAll("[data-reading]")].map((each) => [each.dataset.reading, Number(each.value)]);
    Object.assign(body, { value: Number(body.value), after: Number(page.records), readings: Object.fromEntries(readings) });
  }
  return body;
}

/** Asking for the files stores the suggestion, and so the page's revision moves on. */
async function download(form) {
  const body = bodyOf(form);
  page.revision = (await post("changes", body, { revision: page.revision })).revision;
  element("a", { href: `changes.zip?${new URLSearchParams({ ...body, revision: page.revision })}`, download: "" }).click();
}

/** A `data-checked` form holds only for the study as the page shows it. One that is `data-tried` has a dry run first. */
async function submit(form) {
  const { route, checked, tried, ask } = form.dataset;
  if (route === "changes") return download(form);
  const [body, options] = [bodyOf(form), { revision: checked === undefined ? null : page.revision }];
  const act = async () => finish(await post(route, body, options), route);
  form.querySelector(".warning")?.remove();
  const notes = ask ? [ask] : tried === undefined ? [] : (await post(route, { ...body, dry_run: true }, options)).notes;
  if (!notes.length) return act();
  const agree = button("Go on", () => attempt(form, act), { className: "main" });
  const opening = "Nothing is changed yet. If you go on:";
  const warning = element("div", { className: "notice warning", role: "alert" }, opening, list(notes), agree, " ", button("Cancel", () => warning.remove()));
  form.append(warning);
  agree.focus();
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  event.preventDefault();
  attempt(form, form.dataset.route ? () => submit(form) : preview);
});

document.addEventListener("input", ({ target }) => {
  target.form?.querySelector(".warning")?.remove();
  if (target.closest("#options") && chosen.length) outdate("The options have changed. Press Read again.");
});

// Uploads: the files are read once as a dry run, and booked when the engineer agrees.

let [chosen, leftOut, latest] = [[], [], 0];

/** Takes the preview off the screen, and disowns any that is on its way. */
function outdate(...message) {
  $("#preview").replaceChildren(...message);
  return ++latest;
}

async function send(route, files, query, revision) {
  const [bar, body] = [$("progress"), files.length > 1 ? tarOf(files) : files[0]];
  if (!body) throw new Error("Choose counter files first.");
  if (body.size > Number(page.limit)) throw new Error(`These files are over the limit of ${page.limit / 1e6} MB.`);
  const name = files.length > 1 ? "upload" : body.name.replace(/^\.|[/\\:\0-\x1f]/g, "_").slice(-80);
  const pairs = [["name", name], ...query].map((pair) => pair.map(encodeURIComponent).join("="));
  const onProgress = ({ loaded, total }) => (loaded < total ? (bar.value = loaded / total) : bar.removeAttribute("value"));
  bar.hidden = false;
  try {
    return await post(`${route}?${pairs.join("&")}`, body, { revision, onProgress });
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

async function preview(...remarks) {
  const [form, shown, files, turn] = [$("#upload"), $("#preview"), chosen, outdate()];
  const options = [...filled(form), ["shown", page.shown]];
  const receipt = await send("counters", files, [...options, ["dry_run", true]])
    .catch((error) => offerCounters(offerTheRest(error)))
    .catch((error) => (turn === latest ? Promise.reject(error) : null));
  if (turn !== latest) return;
  const book = () =>
    send("counters", files, options, receipt.revision).then(finish, (error) =>
      error.status === 409 ? preview("The study changed meanwhile, so nothing was booked. This is the new preview.") : Promise.reject(error),
    );
  const doubted = receipt.doubts.length && !receipt.repeated;
  shown.append(
    ...remarks.map((text) => element("p", { className: "notice" }, text)),
    element("h3", {}, receipt.repeated ? "These rows are already booked" : "What was read"),
    ...receipt.observations.map(described),
    list([...leftOut.map((name) => `Left out the file ${name}.`), ...notesOf(receipt)]),
    ...(receipt.recipe.length ? [element("h3", {}, "Proposed recipe"), element("pre", {}, receipt.recipe.join("\n"))] : []),
    ...(receipt.repeated ? [] : [button(doubted ? "Book as doubted" : "Book", () => attempt(form, book), { id: "book", className: "main" })]),
    " ",
    button("Discard", discard),
  );
  shown.focus();
}

/** Where the error names one of several files, the others may be good. */
function offerTheRest(error) {
  const [culprit] = chosen.filter((file) => error.message.includes(file.name)).sort((a, b) => b.name.length - a.name.length);
  if (culprit && chosen.length > 1) {
    const rest = () => choose(chosen.filter((file) => file !== culprit), [...leftOut, culprit.name]);
    error.remedy = button(`Read the rest without ${culprit.name}`, rest);
  }
  return error;
}

/** Where the KPI is the trouble, the files' own names help. */
async function offerCounters(error) {
  if (/kpi|column|counter|edges/i.test(error.message) && !/not counters/.test(error.message) && chosen.length) {
    const { names } = await send("contents", chosen, []).catch(() => ({ names: [] }));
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
  outdate();
  $("#drop input").focus();
}

function choose(files, without = []) {
  [chosen, leftOut] = [[...files], without];
  outdate();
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
  const { text, plain, doubted } = JSON.parse(sessionStorage.getItem("done"));
  sessionStorage.removeItem("done");
  $("#done").append(text, ...(doubted ? ["\n", element("a", { href: "#doubts" }, "Settle it under Doubts.")] : []));
  $("#done").classList.toggle("good", plain);
  Object.assign($("#done"), { hidden: false }).focus();
}
