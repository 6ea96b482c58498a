// The map's controls, legend and figures. `explorer/map_data.py` describes its data.

const GROUPS = ["links", "nodes"];
const MAX_MATCHES = 12;
// How an element looks when no measure colours it.
const PLAIN = { links: { colour: GREY, width: 1.2 }, nodes: { colour: GREY, width: 5 } };
const ABSENT = { name: "Not built", colour: GREY, width: 0.8, dashed: true };

class NetworkMap {
  constructor(section) {
    this.section = section;
    this.data = dataOf(section);
    this.state = this.data.states.at(-1);
    this.selected = null;
    this.view = new MapView(this.data);
    this.painter = new MapPainter(this.part("canvas"), this.view, this.data);
    section.hidden = false;

    const frame = this.part(".frame");
    const moved = () => this.painter.moved();
    const select = chosen => this.select(chosen);
    followPointers(frame, this.view, moved, select);
    followKeys(frame, this.view, moved, select);
    this.addChoices();
    this.addButtons();
    this.addSearch();

    const resize = () => {
      this.view.resize(frame.clientWidth, frame.clientHeight);
      this.update();
    };
    resize();
    new ResizeObserver(() => {
      const isSame = frame.clientWidth === this.view.width && frame.clientHeight === this.view.height;
      if (frame.clientWidth && !isSame) resize();
    }).observe(frame);
  }

  part(selector) {
    return this.section.querySelector(selector);
  }

  addChoices() {
    const { states } = this.data;
    this.part(".states").hidden = states.length < 2;
    for (const state of states) {
      const onchange = () => {
        this.state = state;
        this.update();
      };
      const checked = state === this.state;
      const radio = element("input", { type: "radio", name: "state", checked, onchange });
      this.part(".states").append(element("label", {}, radio, ` ${state.name}`));
    }
    for (const group of GROUPS) {
      const list = this.part(`select[name=${group}]`);
      const { measures, fields } = this.data[group];
      list.append(...measures.map(key => new Option(fields[key].title, key)), new Option("Nothing", ""));
      if (group !== this.data.opensWith) list.value = "";
      list.closest("label").hidden = !measures.length;
      list.onchange = () => this.update();
    }
  }

  addButtons() {
    const moves = {
      in: () => this.view.zoomBy(ZOOM_STEP),
      out: () => this.view.zoomBy(1 / ZOOM_STEP),
      fit: () => this.view.fit(),
    };
    for (const [name, move] of Object.entries(moves)) {
      this.part(`button[name=${name}]`).onclick = () => {
        move();
        this.painter.moved();
      };
    }
    const enlarge = this.part("button[name=enlarge]");
    enlarge.onclick = () => {
      enlarge.textContent = this.section.classList.toggle("enlarged") ? "Back to the report" : "Enlarge";
    };
  }

  addSearch() {
    const box = this.part("input[type=search]");
    box.oninput = () => this.offer(this.search(box.value), box.value);
    box.onkeydown = event => {
      if (event.key !== "Enter") return;
      const [best] = this.search(box.value);
      if (best) this.goTo(best);
    };
  }

  // The elements whose ids hold the text: the same id first, and then those that start with it.
  search(text) {
    const query = folded(text);
    if (!query) return [];
    this.index ??= GROUPS.flatMap(group =>
      this.data[group].ids.map((id, index) => ({ group, index, id, key: folded(id) })),
    );
    const rank = ({ id, key }) => [id === text, key === query, key.startsWith(query), true].indexOf(true);
    return this.index.filter(({ key }) => key.includes(query)).sort((a, b) => rank(a) - rank(b));
  }

  offer(matches, text) {
    const offered = matches.slice(0, MAX_MATCHES).map(match => this.reference(match));
    const more = matches.length - offered.length;
    if (more) offered.push(element("span", {}, `and ${counted(more)} more`));
    if (!matches.length && text.trim()) offered.push("No id holds this text.");
    this.part(".matches").replaceChildren(...offered);
  }

  // An element's type and id, as a button that leads to it.
  reference({ group, index }) {
    const { ids, types } = this.data[group];
    const button = linkButton(ids[index], () => {
      this.goTo({ group, index });
      this.part(".details").focus({ preventScroll: true });
    });
    return element("span", {}, `${types[index]} `, button);
  }

  goTo(chosen) {
    // A small network that is all in view is labelled already, and stays where it is.
    if (this.data.nodes.ids.length <= MAX_LABELLED && this.view.zoom <= 1) this.view.fit();
    else this.view.centreOn(chosen);
    this.select(chosen);
  }

  // Show an element that a table names.
  locate(group, id) {
    const index = this.data[group].ids.indexOf(id);
    if (index < 0) return;
    this.goTo({ group, index });
    this.section.scrollIntoView();
    this.part(".frame").focus({ preventScroll: true });
  }

  select(chosen) {
    this.selected = chosen;
    this.update();
  }

  update() {
    const [links, nodes] = GROUPS.map(group => this.layer(group));
    this.part(".legend").replaceChildren(...this.legend(links, nodes));
    this.part(".help").hidden = this.selected !== null;
    this.part(".details").replaceChildren(...(this.selected ? this.details(this.selected) : []));
    this.painter.show({ links, nodes, selected: this.selected });
  }

  // How a group is drawn, in the state and by the measure that are chosen.
  layer(group) {
    const key = this.part(`select[name=${group}]`).value;
    const { classes, values, absent, failures } = this.state[group];
    const coloured = classes[key] ?? [];
    const drawn = new Set([...absent, ...coloured.flatMap(each => each.members)]);
    const others = [...this.data[group].ids.keys()].filter(index => !drawn.has(index));
    return {
      group,
      field: this.data[group].fields[key],
      isKnown: key in classes,
      classes: [{ ...ABSENT, members: absent }, { ...PLAIN[group], members: others }, ...coloured],
      values: values[key],
      failing: Object.keys(failures).map(Number),
    };
  }

  legend(...layers) {
    const entry = (sign, name) => element("li", {}, sign, isolated(name));
    const lists = layers.flatMap(({ group, field, isKnown, classes }) => {
      if (!field) return [];
      const entries = classes
        .filter(each => each.name && each.members.length)
        .map(({ name, colour, width, dashed }) => {
          const sign = element("i", { className: group });
          sign.style.color = colour;
          if (group === "links") sign.style.borderTop = `${1.3 * width}px ${dashed ? "dotted" : "solid"}`;
          return entry(sign, name);
        });
      if (!isKnown) entries.unshift(element("li", {}, `Not known for "${this.state.name}"`));
      const title = field.unit ? `${field.title} (${field.unit})` : field.title;
      return [element("h3", {}, title), element("ul", {}, ...entries)];
    });
    const signs = [...SYMBOLS]
      .filter(([type]) => GROUPS.some(group => this.data[group].types.includes(type)))
      .map(([type, { sign, colour }]) => entry(element("i", { style: `color: ${colour}` }, sign), capitalised(type)));
    for (const { group, failing } of layers) {
      if (failing.length) signs.push(entry(element("i", { className: `failing ${group}` }), "Breaks a limit"));
    }
    return [...lists, element("ul", {}, ...signs)];
  }

  // An element's figures in every state, the limits that it breaks, and what it joins.
  details({ group, index }) {
    const { ids, types, fields } = this.data[group];
    const { states } = this.data;
    const row = (tag, first, cells) =>
      element("tr", {}, element(tag, {}, first), ...cells.map(text => element(tag, { className: "n" }, isolated(text))));
    const rows = Object.entries(fields).flatMap(([key, { title, unit }]) => {
      const cells = states.map(state => state[group].values[key]?.[index] ?? "");
      return cells.some(Boolean) ? [row("td", unit ? `${title} (${unit})` : title, cells)] : [];
    });
    if (rows.length && states.length > 1) rows.unshift(row("th", "", states.map(state => state.name)));
    const failures = this.state[group].failures[index] ?? [];
    return [
      element("h3", {}, `${capitalised(types[index])} `, isolated(ids[index])),
      ...failures.map(text => element("p", { className: "failure" }, text)),
      rows.length ? element("table", {}, ...rows) : element("p", {}, "The result has no figures for it."),
      element("p", { className: "joins" }, ...this.neighbours(group, index)),
    ];
  }

  neighbours(group, index) {
    const { ends } = this.data.links;
    if (group === "links") {
      const [from, to] = ends[index].map(node => this.reference({ group: "nodes", index: node }));
      return ["From ", from, " to ", to];
    }
    const links = [...ends.keys()].filter(link => ends[link].includes(index));
    return links.flatMap((link, at) => [at ? ", " : "Joins ", this.reference({ group: "links", index: link })]);
  }
}
