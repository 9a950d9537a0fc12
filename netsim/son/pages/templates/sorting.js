// The table of cells sorts by any column. Rows without a figure come last either way.

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  const isText = heading.classList.contains("text");
  const compare = isText ? new Intl.Collator("en", { numeric: true }).compare : (one, other) => one - other;
  const keyed = [...body.rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent.trim();
    const key = isText ? text : parseFloat(text.replace("−", "-"));
    return { row, key, blank: key === "" || Number.isNaN(key) };
  });
  keyed.sort((one, other) => (one.blank || other.blank ? one.blank - other.blank : sign * compare(one.key, other.key)));
  body.replaceChildren(); // taking rows out one by one is slow in a long table
  body.append(...keyed.map(({ row }) => row));
  for (const each of heading.parentElement.cells) each.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
}

for (const heading of document.querySelectorAll("#cells th")) {
  heading.append(element("button", { type: "button", onclick: () => sortBy(heading) }, ...heading.childNodes));
}
