// Sorting, filtering and paging. A table's first rows are in the page itself, and the others in
// its JSON. Only one page of rows is ever shown, which keeps it quick, and short in print.

// So that P2 comes before P10.
const NATURAL_ORDER = new Intl.Collator("en", { numeric: true });
// A table with fewer rows than this is read at a glance, and gets no filter.
const MIN_FILTERED = 12;
// A filter such as "velocity > 1.5".
const COMPARISON = /^(.+?)\s*([<>])(=?)\s*(-?[\d,]*\.?\d+)$/;

function numberIn(text) {
  return parseFloat(text.replace("\u2212", "-").replaceAll(",", "").replace(/^[^\d-]+/, ""));
}

class SortableTable {
  // `locate(group, id)` shows an element on the map. It is undefined on a page without one.
  constructor(section, locate) {
    const { rest, elements, longCell } = dataOf(section);
    this.section = section;
    this.longCell = longCell;
    this.locate = elements && locate ? id => locate(elements, id) : null;
    this.body = section.querySelector("tbody");
    this.heads = [...section.querySelectorAll("th")];
    this.isNumber = this.heads.map(head => head.classList.contains("n"));
    this.titles = this.heads.map(head => folded(head.firstChild?.textContent ?? ""));

    const lines = [...this.body.rows];
    this.first = lines.filter(line => line.className === "baseline");
    this.last = lines.filter(line => line.className === "total");
    const shown = lines
      .filter(line => !this.first.includes(line) && !this.last.includes(line))
      .map(line => [[...line.cells].map(cell => cell.textContent), line.className]);
    this.rows = [...shown, ...rest].map(([cells, style]) => ({ cells, style }));
    this.pageSize = shown.length;
    this.start = 0;
    this.order = null;

    this.addSortButtons();
    this.addTools();
    this.update();
  }

  addSortButtons() {
    this.heads.forEach((head, column) => {
      if (!head.textContent) return;
      const onclick = () => this.sortBy(column);
      head.append(element("button", { type: "button", title: "Sort", onclick }, ...head.childNodes));
    });
  }

  addTools() {
    const update = () => this.update();
    const example = this.titles.findLast((_, column) => this.isNumber[column]);
    this.filter = element("input", {
      type: "search",
      dir: "auto",
      ariaLabel: "Filter the rows",
      placeholder: `Filter by text, or as in: ${example} > 10`,
      oninput: update,
    });
    this.onlyFailing = element("input", { type: "checkbox", onchange: update });
    const turn = (text, pages) =>
      element("button", { type: "button", onclick: () => this.turn(pages) }, text);
    this.previous = turn("Previous", -1);
    this.next = turn("Next", 1);
    this.status = element("span", { className: "quiet status", role: "status" });

    const tools = element("div", { className: "tools" }, this.filter);
    if (new Set(this.rows.map(row => row.style)).size > 1) {
      tools.append(element("label", {}, this.onlyFailing, " Only where a limit is broken"));
    }
    tools.append(this.status);
    if (this.rows.length > this.pageSize) tools.append(this.previous, this.next);
    if (this.rows.length >= MIN_FILTERED) this.section.querySelector("h2").after(tools);
  }

  // Rising, then falling, and then the report's own order again.
  sortBy(column) {
    const sign = this.order?.column === column ? this.order.sign : 0;
    this.order = sign < 0 ? null : { column, sign: sign ? -1 : 1 };
    this.heads.forEach(head => head.removeAttribute("aria-sort"));
    if (this.order) this.heads[column].ariaSort = sign ? "descending" : "ascending";
    this.update();
  }

  sorted(rows) {
    if (!this.order) return rows;
    const { column, sign } = this.order;
    if (!this.isNumber[column]) {
      return rows.sort((a, b) => sign * NATURAL_ORDER.compare(a.cells[column], b.cells[column]));
    }
    // Blank cells come last in either direction.
    return rows
      .map(row => [sign * numberIn(row.cells[column]), row])
      .sort(([a], [b]) => isNaN(a) - isNaN(b) || a - b || 0)
      .map(([, row]) => row);
  }

  // Whether a row passes the filter that is typed.
  test() {
    const query = folded(this.filter.value);
    if (!query) return () => true;
    const [, title, sign, orEqual, bound] = COMPARISON.exec(query) ?? [];
    const find = matches => this.titles.findIndex((own, at) => this.isNumber[at] && matches(own));
    const exact = find(own => own === title);
    const column = exact < 0 && title ? find(own => ` ${own}`.includes(` ${title}`)) : exact;
    if (column < 0) {
      return row => (row.text ??= folded(row.cells.join("\n"))).includes(query);
    }
    return row => {
      const excess = (numberIn(row.cells[column]) - numberIn(bound)) * (sign === ">" ? 1 : -1);
      return orEqual ? excess >= 0 : excess > 0;
    };
  }

  update() {
    const rows = this.rows.filter(row => !this.onlyFailing.checked || row.style === "fails");
    this.matching = this.sorted(rows.filter(this.test()));
    this.start = 0;
    this.render();
  }

  turn(pages) {
    this.start += pages * this.pageSize;
    this.render();
  }

  render() {
    const page = this.matching.slice(this.start, this.start + this.pageSize);
    const end = this.start + page.length;
    this.body.replaceChildren(...this.first, ...page.map(row => this.line(row)), ...this.last);
    this.previous.disabled = this.start === 0;
    this.next.disabled = end === this.matching.length;

    const isFiltered = this.matching.length < this.rows.length;
    const range = `Rows ${counted(this.start + 1)} to ${counted(end)} of ${counted(this.matching.length)}`;
    const filtered = isFiltered ? `, filtered from ${counted(this.rows.length)}` : "";
    this.status.textContent = `${page.length ? range : "No rows"}${filtered}.`;
    // The style sheet prints the status of a changed table, in place of the note on what was cut.
    this.section.classList.toggle("changed", isFiltered || this.start > 0 || this.order !== null);
  }

  line({ cells, style }) {
    const made = cells.map((text, column) => {
      const className = this.isNumber[column] ? "n" : text.length > this.longCell ? "long" : "";
      const content = this.locate && !column ? linkButton(text, () => this.locate(text)) : text;
      return element("td", { className }, content);
    });
    return element("tr", { className: style }, ...made);
  }
}
