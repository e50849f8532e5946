// Keeping the page up with the campaign, whoever changes it. The server draws every part.
"use strict";

const page = {
  started: !$("#start"),
  version: null,
  drawn: new Map(), // by element: the HTML that it was last given
  actions: 0, // under way; the page stays still meanwhile
  refreshes: 0,
  refreshing: false,
  tried: null, // a version is fetched once, unless the server did not answer
  visible: new Set(),
  loading: false,

  /** With the drafts and the focus as they were. */
  draw(part, html) {
    if (page.drawn.get(part) === html) return;
    const controls = () => $$("input, select, textarea, button", part);
    const key = (each) => each.ariaLabel ?? each.name + each.textContent;
    const focused = controls().find((each) => each === document.activeElement);
    page.drawn.set(part, html);
    part.innerHTML = html;
    drafts.restore(part);
    const again = focused && controls().find((each) => key(each) === key(focused));
    again?.focus({ preventScroll: true });
    if (again && typeof focused.selectionStart === "number") {
      again.setSelectionRange(focused.selectionStart, focused.selectionEnd);
    }
    if ($(".editor", part) && $("#spec details").open) checkSpec();
  },

  /** The part that is `forced` is drawn even if it has not changed. */
  async refresh(forced) {
    const own = (page.refreshes += 1);
    if (forced) page.drawn.delete($(`[data-part="${forced}"]`));
    page.refreshing = true;
    const view = await server.call("/view").catch((error) => error);
    if (own !== page.refreshes) return;
    page.refreshing = false;
    if (view instanceof Error) {
      if (!view.answered) return void (page.tried = null);
      const text = `The page could not be brought up to date. Reload it to try again. ${view.message}`;
      page.draw($("[data-part=next]"), marked(text).outerHTML);
      return;
    }
    page.tried = null;
    page.version = document.body.dataset.version = view.version;
    document.title = $("h1").textContent = view.title;
    document.body.classList.toggle("loaded", view.usable);
    $("#best").hidden = $("nav [href='#best']").hidden = !view.optimizes;
    if (!view.usable) $("#spec details").open = true;
    for (const [name, html] of Object.entries(view.parts)) page.draw($(`[data-part="${name}"]`), html);
    $$("[data-part]").forEach((part) => part.removeAttribute("aria-busy"));
    const stale = $$("[data-lazy]").filter((part) => part.dataset.version !== page.version);
    stale.forEach((part) => (part.ariaBusy = "true"));
    if (stale.includes($("[data-lazy='/what-if']"))) $("#outcome").ariaBusy = "true";
    drafts.showStrays();
    page.loadVisible();
  },

  /** What is slow to compute waits until it is in sight, and comes one part at a time. */
  async loadVisible() {
    const due = (part) => page.visible.has(part) && part.dataset.version !== page.version;
    const part = $$("[data-lazy]").find(due);
    if (!part || page.loading || page.refreshing || page.actions || !page.version) return;
    const version = page.version;
    page.loading = true;
    const answer = await server.call(part.dataset.lazy).catch((error) => error);
    page.loading = false;
    part.dataset.version = version;
    page.draw(part, answer instanceof Error ? marked(answer.message).outerHTML : answer.html);
    part.ariaBusy = version === page.version ? null : "true";
    if ($("#controls", part)) whatIf();
    page.loadVisible();
  },

  async acting(call) {
    page.actions += 1;
    try {
      return await call();
    } finally {
      page.actions -= 1;
    }
  },

  /** After `form` was taken: says so, and leads to what is next. */
  async changed(html, form) {
    if (!page.started) return location.reload();
    const part = form.closest("[data-part]")?.dataset.part;
    form.closest("dialog")?.close();
    page.say(html);
    $("[data-part=estimates]").ariaBusy = "true";
    await page.refresh(part);
    if (document.activeElement === document.body) {
      const next = part === "next" ? ($("#next .result") ?? $("#next [data-first]")) : null;
      (next ?? $("#said")).focus({ preventScroll: true });
    }
  },

  say(html) {
    const said = $("#said");
    if (!said) return;
    said.innerHTML = html.trim();
    if (!said.innerHTML) return;
    const close = Object.assign(document.createElement("button"), { className: "quiet", textContent: "Close" });
    close.addEventListener("click", () => said.replaceChildren());
    said.prepend(close);
    if (said.getBoundingClientRect().top < $("nav").offsetHeight) $("header").scrollIntoView();
  },
};

const checkSpec = live(
  () => $("#checked"),
  async () => {
    const text = $(".editor textarea").value;
    $(".editor .refusal").replaceChildren();
    return text.trim() ? server.call("/spec/check", { text }) : { html: "" };
  },
  700,
);

const showOutcome = live(
  () => $("#outcome"),
  () => {
    const settings = $$("#controls [name]").map((field) => [nameOf(field), field.value]);
    return server.call("/what-if", { settings: Object.fromEntries(settings) });
  },
  250,
);

function whatIf() {
  for (const slider of $$("#controls [data-for]")) {
    const value = parseFloat($("#controls").elements[slider.dataset.for].value.replace(",", "."));
    if (slider !== document.activeElement && !Number.isNaN(value)) slider.value = value;
  }
  showOutcome();
}

document.addEventListener("input", ({ target }) => {
  if (target.dataset.for) {
    const digits = target.step === "any" ? 3 + Math.log10(Math.abs(target.value) / (target.max - target.min) + 1) : 12;
    target.form.elements[target.dataset.for].value = Number(Number(target.value).toPrecision(Math.round(digits)));
    drafts.keep(target.form);
  }
  if (target.closest("#controls")) whatIf();
  if (target.matches(".editor textarea")) checkSpec();
});

// As a draft, since the controls may not have been drawn yet.
document.addEventListener("submit", ({ target }) => {
  if (!target.dataset.try) return;
  const values = drafts.fields(target).map(([key, field]) => [key, field.value]);
  drafts.held[target.dataset.try] = JSON.stringify(Object.fromEntries(values));
  drafts.restore($("#what-if"));
  if ($("#controls")) whatIf();
  $("#what-if").scrollIntoView();
});

if (page.started) {
  const observer = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) page.visible[isIntersecting ? "add" : "delete"](target);
    page.loadVisible();
  });
  $$("[data-lazy]").forEach((part) => observer.observe(part));
  $("#spec details").addEventListener("toggle", ({ target }) => target.open && $(".editor") && checkSpec());
  document.addEventListener("click", ({ target }) => {
    if (target.hash === "#spec") $("#spec details").open = true;
  });
  page.refresh();
} else {
  const form = $(".editor"), { text, example, with_data: withData } = form.elements;
  let untouched = text.value;
  $("#example").addEventListener("change", async ({ target }) => {
    const name = target.value;
    if (!name || (text.value !== untouched && !confirm("Replace your text with the example?"))) return;
    const answer = await server.call(`/examples/${name}`).catch((error) => forms.refuse(form, error));
    if (!answer || name !== target.value) return;
    untouched = text.value = answer.text;
    example.value = name;
    withData.checked = false;
    withData.parentElement.hidden = !answer.data;
    text.dispatchEvent(new Event("input", { bubbles: true }));
  });
  drafts.restore(document);
  checkSpec();
}

server.follow((version) => {
  if (page.actions) return;
  if ((version === "new") === page.started) location.reload();
  else if (page.started && ![page.version, page.tried].includes(version) && !page.refreshing) {
    page.tried = version;
    page.refresh();
  }
});
