// What was typed and is not stored yet. It outlives a refresh, a reload and the browser itself.
"use strict";

const drafts = {
  prefix: `seqdoe:${document.body.dataset.key}:`,
  held: {}, // by the name in data-draft: the changed fields, as JSON

  /** A tab keeps its own, and takes over those of tabs that came before. */
  load() {
    drafts.stores((store) => {
      for (const key of Object.keys(store).filter((key) => key.startsWith(drafts.prefix))) {
        drafts.held[key.slice(drafts.prefix.length)] = store.getItem(key);
      }
    });
  },

  stores(use) {
    try {
      [localStorage, sessionStorage].forEach(use);
    } catch {
      // Storage is full or switched off, and the drafts last as long as the page.
    }
  },

  /** By name, and by the count among those of that name. */
  fields(holder) {
    const counts = {};
    return $$("[name]", holder).map((field) => {
      counts[field.name] = (counts[field.name] ?? 0) + 1;
      return [`${field.name}#${counts[field.name]}`, field];
    });
  },

  original: (field) => (field.options ? $("[selected]", field)?.value : field.defaultValue),

  keep(holder) {
    const fields = drafts.fields(holder).filter(([, field]) => field.type !== "checkbox");
    const changed = fields.filter(([, field]) => field.value !== drafts.original(field));
    fields.forEach(([, f]) => f.classList.toggle("changed", f.value !== drafts.original(f)));
    const name = holder.dataset.draft;
    if (!changed.length) return drafts.drop(name);
    // A run without a number may be offered with other settings the next time.
    const hidden = fields.filter(([, field]) => field.type === "hidden");
    const kept = holder.dataset.run === "" ? fields : [...changed, ...hidden];
    drafts.held[name] = JSON.stringify(Object.fromEntries(kept.map(([key, f]) => [key, f.value])));
    drafts.stores((store) => store.setItem(drafts.prefix + name, drafts.held[name]));
  },

  drop(name) {
    const key = drafts.prefix + name;
    drafts.stores((store) => store.getItem(key) === drafts.held[name] && store.removeItem(key));
    delete drafts.held[name];
  },

  restore(root) {
    for (const holder of $$("[data-draft]", root)) {
      const values = JSON.parse(drafts.held[holder.dataset.draft] ?? "{}");
      const rows = Math.max(0, ...Object.keys(values).map((key) => Number(key.split("#").pop())));
      const table = $("[data-grows]", holder);
      while (table && table.tBodies[0].rows.length < rows) cells.addRow(table);
      for (const [key, field] of drafts.fields(holder).filter(([key]) => key in values)) {
        field.value = values[key];
        field.classList.toggle("changed", field.value !== drafts.original(field));
      }
    }
  },

  /** Those for runs that are no longer pending, as when another tab has stored them. */
  showStrays() {
    const strays = Object.keys(drafts.held).filter(
      (name) => name.startsWith("run-") && !$(`[data-draft="${name}"]`),
    );
    $("#strays")?.replaceChildren(
      ...strays.map((name) => {
        const byName = {};
        for (const [key, value] of Object.entries(JSON.parse(drafts.held[name]))) {
          (byName[key.replace(/^:|#\d+$/g, "")] ??= []).push(value);
        }
        const typed = Object.entries(byName).map(([key, values]) => `${key} = ${values.join("; ")}`);
        const note = marked(
          `Run ${name.split("-")[1]} was stored, withdrawn or given other columns while you typed. ` +
            `This is what you had: ${typed.join(", ")} `,
          "warning",
        );
        const button = Object.assign(document.createElement("button"), { textContent: "Discard this" });
        button.dataset.discard = name;
        note.append(button);
        return note;
      }),
    );
  },
};

drafts.load();

document.addEventListener("input", ({ target }) => {
  const holder = target.closest("[data-draft]");
  target.removeAttribute("aria-invalid");
  if (holder && target.name) drafts.keep(holder);
});

// Another tab has stored or discarded the very same draft.
window.addEventListener("storage", ({ key, oldValue, newValue }) => {
  const name = key?.slice(drafts.prefix.length);
  if (key?.startsWith(drafts.prefix) && newValue === null && oldValue === drafts.held[name]) {
    drafts.drop(name);
  }
});
