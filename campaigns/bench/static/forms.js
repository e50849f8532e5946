// Sending a form. Until the server has taken it, everything stays as it was typed.
"use strict";

const forms = {
  /** One run's cells as values and lists, without its empty rows. */
  run(holder) {
    const values = holder.dataset.run ? { run: holder.dataset.run } : {};
    const typed = (cell) => cell.value.trim() !== "";
    const rows = $$("[data-grows] tbody tr", holder).filter((row) => $$("input", row).some(typed));
    for (const field of $$("[name]:not([data-sample])", holder)) values[nameOf(field)] = field.value;
    for (const cell of rows.flatMap((row) => $$("input", row))) (values[nameOf(cell)] ??= []).push(cell.value);
    return { holder, rows, values, measured: $$(".result", holder).some(typed) };
  },

  async submit(form) {
    if (form.ariaBusy) return;
    const body = {};
    for (const field of $$("[name]", form).filter((each) => !each.closest("[data-run]"))) {
      body[field.name] = field.type === "checkbox" ? field.checked : field.value;
    }
    const runs = $$("[data-run]", form).map(forms.run).filter((run) => run.measured);
    if ($("[data-run]", form)) {
      if (!runs.length) return forms.refuse(form, { message: "Type a result first." }, $(".result", form));
      body.runs = runs.map((run) => run.values);
    }
    // What is typed while the answer is awaited would not be stored.
    const fields = $$("input, textarea", form);
    fields.forEach((field) => (field.readOnly = true));
    form.ariaBusy = "true";
    $(".refusal", form)?.replaceChildren();
    try {
      const answer = await page.acting(() => server.call(form.dataset.action, body));
      [form, ...runs.map((run) => run.holder)].forEach((each) => drafts.drop(each.dataset.draft));
      await page.changed(answer.html, form);
    } catch (error) {
      const [index, row, name] = error.cell ?? [];
      const named = (root) => root && $$("[name]", root).find((field) => nameOf(field) === name);
      forms.refuse(form, error, named(runs[index]?.rows[row]) ?? named(runs[index]?.holder));
    } finally {
      fields.forEach((field) => (field.readOnly = false));
      form.ariaBusy = null;
    }
  },

  refuse(form, error, cell) {
    const refusal = $(".refusal", form);
    if (!refusal?.isConnected) return page.say(marked(error.message).outerHTML);
    refusal.replaceChildren(marked(error.message));
    refusal.scrollIntoView({ block: "nearest" });
    cell?.setAttribute("aria-invalid", "true");
    cell?.focus();
    cell?.select?.();
  },

  async open(path) {
    const dialog = $("#dialog");
    const { html } = await server.call(path);
    dialog.innerHTML = html;
    drafts.restore(dialog);
    if (!dialog.open) dialog.showModal();
  },

  discard(name) {
    drafts.drop(name);
    const holder = $(`[data-draft="${name}"]`);
    if (holder?.reset) holder.reset();
    holder?.dispatchEvent(new Event("input", { bubbles: true }));
    drafts.showStrays();
    if (name === "spec") page.started ? page.refresh("spec") : location.reload();
  },
};

document.addEventListener("submit", (event) => {
  event.preventDefault();
  if (event.target.dataset.action) forms.submit(event.target);
});

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("button");
  if (!button || button.ariaBusy) return;
  const data = button.dataset;
  if ("discard" in data) forms.discard(data.discard);
  if ("close" in data) button.closest("dialog").close();
  if ("upload" in data) $("#files").click();
  if ("addRow" in data) $("input", cells.addRow($("[data-grows]", button.form))).focus();
  if (!data.open && !data.download) return;
  button.ariaBusy = "true";
  try {
    await (data.open ? forms.open(data.open) : server.download(data.download));
  } catch (error) {
    page.say(marked(error.message).outerHTML);
  }
  button.ariaBusy = null;
});
