// An upload is shown as it was read, and is stored only on a second step.
"use strict";

if ($("#upload")) {
  const dialog = $("#upload"), form = $("form", dialog), store = $("button.primary", form);
  let files = [], body = null;

  const address = (path) => {
    const query = new URLSearchParams(new FormData(form));
    for (const { name, size } of files) query.append("name", name), query.append("size", size);
    return `${path}?${query}`;
  };

  const show = live(
    () => $("#preview"),
    async () => server.call(address("/upload/preview"), await body),
    300,
    ({ count }) => {
      store.disabled = !count;
      store.textContent = count ? `Store ${count} run${count > 1 ? "s" : ""}` : "Store";
      if (count === undefined) $("#reading").open = true;
      if (count && !$("#reading").contains(document.activeElement)) store.focus();
    },
  );
  const preview = () => ((store.disabled = true), show());

  /** Read once, so that what is stored is what was shown, even if the file is saved again. */
  const read = async () => {
    const most = Number(document.body.dataset.mostBytes);
    if (files.reduce((sum, file) => sum + file.size, 0) > most) {
      throw new Error(`This is larger than ${most / 1e6} MB, which is the limit. Check that it is the right file.`);
    }
    return new Blob(await Promise.all(files.map((file) => file.arrayBuffer())));
  };

  const begin = (chosen) => {
    if (!chosen.length || form.ariaBusy) return;
    files = [...chosen];
    (body = read()).catch(() => {}); // the preview says why
    form.elements.mode.value = "normal";
    form.elements.run.value = "";
    $("h2", form).textContent = files.map((file) => file.name).join(", ");
    $("#preview").replaceChildren();
    if (!dialog.open) dialog.showModal();
    preview();
  };

  $("#files").addEventListener("change", ({ target }) => {
    begin(target.files);
    target.value = ""; // or the same file, once mended, could not be chosen again
  });
  for (const kind of ["dragover", "drop"]) {
    document.addEventListener(kind, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      if (kind === "drop") begin(event.dataTransfer.files);
    });
  }
  form.addEventListener("input", preview);
  form.addEventListener("submit", async () => {
    if (form.ariaBusy || store.disabled) return;
    form.ariaBusy = "true";
    try {
      const answer = await page.acting(async () => server.call(address("/upload"), await body));
      form.ariaBusy = null;
      await page.changed(answer.html, form);
    } catch (error) {
      form.ariaBusy = null;
      $("#preview").prepend(marked(error.message));
    }
  });
}
