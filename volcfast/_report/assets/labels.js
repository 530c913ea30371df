// The analyst's labels. An event is "reviewed" only once they have confirmed or changed its label.

const NOT_CLASSES = ["", "unknown"];

const classKey = (label) => label.toLowerCase();
export const isClass = (label) => !NOT_CLASSES.includes(classKey(label));

/** Fires "change". Reviews are kept in the browser by event identifier, where it allows that. */
export class Labels extends EventTarget {
  #reviews = new Map(); // by row
  #strangers = []; // stored reviews of events that this report does not have
  #history = [];

  constructor({ key, colours, palette }, events) {
    super();
    Object.assign(this, { events, palette, colours: new Map(colours) });
    this.storageKey = `volcfast-labels-1-${key}`;
    this.#restore();
    // Another tab of this report may be reviewing too.
    addEventListener("storage", (change) => {
      if (change.key !== this.storageKey) return;
      this.#restore();
      this.dispatchEvent(new Event("change"));
    });
  }

  /** What an event can be labelled as. */
  get classes() {
    return [...this.colours.keys()].filter(isClass);
  }

  get reviewedRows() {
    return [...this.#reviews.keys()].sort((a, b) => a - b);
  }

  get canUndo() {
    return this.#history.length > 0;
  }

  of(row) {
    return this.#reviews.get(row) ?? this.events.label[row];
  }

  isReviewed(row) {
    return this.#reviews.has(row);
  }

  isChanged(row) {
    return this.of(row) !== this.events.label[row];
  }

  colour(label) {
    return this.colours.get(label);
  }

  /** Give rows a label; null hands them back to the model. */
  set(rows, label) {
    this.#edit(rows.map((row) => [row, label]));
  }

  /** Accept the labels that rows have. "unknown" is no class, so those stay unreviewed. */
  confirm(rows) {
    this.#edit(rows.map((row) => [row, this.of(row)]).filter(([, label]) => isClass(label)));
  }

  undo() {
    this.#apply(this.#history.pop());
  }

  /** Add a class, unless it is another spelling of one, as `volcfast train` would see it. */
  addClass(name) {
    const label = name.trim().split(/\s+/).join(" ");
    if (!isClass(label) || this.classes.some((each) => classKey(each) === classKey(label))) return;
    this.#know(label);
    this.dispatchEvent(new Event("change"));
  }

  #know(label) {
    if (this.colours.has(label)) return;
    const free = this.palette.find((colour) => ![...this.colours.values()].includes(colour));
    this.colours.set(label, free ?? this.palette[this.colours.size % this.palette.length]);
  }

  #edit(changes) {
    if (!changes.length) return;
    this.#history.push(changes.map(([row]) => [row, this.#reviews.get(row) ?? null]));
    this.#apply(changes);
  }

  #apply(changes) {
    for (const [row, label] of changes) {
      if (label === null) this.#reviews.delete(row);
      else this.#reviews.set(row, label);
    }
    const own = [...this.#reviews].map(([row, label]) => [this.events.id[row], label]);
    try {
      localStorage.setItem(this.storageKey, JSON.stringify(own.concat(this.#strangers)));
      this.atRisk = false;
    } catch {
      this.atRisk = true; // storage is off or full, so closing the page would lose the reviews
    }
    this.dispatchEvent(new Event("change"));
  }

  #restore() {
    let stored;
    try {
      stored = new Map(JSON.parse(localStorage.getItem(this.storageKey)));
    } catch {
      return;
    }
    this.#reviews.clear();
    this.events.id.forEach((id, row) => {
      if (!stored.has(id)) return;
      this.#reviews.set(row, stored.get(id));
      this.#know(stored.get(id));
      stored.delete(id);
    });
    this.#strangers = [...stored];
  }
}
