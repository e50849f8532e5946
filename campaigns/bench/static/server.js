// Calls to the server, and the line that says what it is busy with.
"use strict";

const $ = (selector, root = document) => root.querySelector(selector);
const $$ = (selector, root = document) => [...root.querySelectorAll(selector)];

/** The spec's name for a field. */
const nameOf = (field) => field.name.replace(/^:/, "");

const server = {
  token: new URLSearchParams(location.search).get("token"),
  waiting: 0,

  /** Rejects with the server's message, and with the `cell` that it is about. */
  async fetch(path, body) {
    const raw = body === undefined || body instanceof Blob;
    let response;
    try {
      response = await fetch(path, {
        method: body === undefined ? "GET" : "POST",
        headers: { Authorization: `Bearer ${server.token}` },
        body: raw ? body : JSON.stringify(body),
      });
    } catch {
      throw new Error("The server did not answer. Once it does, try again: nothing is stored twice.");
    }
    if (response.ok) return response;
    const { error, cell } = await response.json().catch(() => ({ error: response.statusText }));
    throw Object.assign(new Error(error), { cell, answered: response.status !== 401 });
  },

  async call(path, body, read = (response) => response.json()) {
    server.waiting += 1;
    try {
      return await read(await server.fetch(path, body));
    } finally {
      server.waiting -= 1;
      if (!server.waiting) $("#busy").hidden = true;
    }
  },

  async download(path) {
    await server.call(path, undefined, async (response) => {
      const link = document.createElement("a");
      link.download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
      link.href = URL.createObjectURL(await response.blob());
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    });
  },

  /** For ever; more often while there is work to show. */
  async follow(onVersion) {
    for (let last = 0, since = 0; ; await new Promise((wake) => setTimeout(wake, 400))) {
      if (document.hidden || (!server.waiting && !since && Date.now() - last < 2000)) continue;
      last = Date.now();
      const pulse = await server.fetch("/pulse").then((r) => r.json()).catch(() => null);
      $("#gone").hidden = pulse !== null;
      since = pulse?.busy.length ? since || last : 0;
      const seconds = Math.round((last - since) / 1000);
      const stages = (pulse?.busy.at(-1) ?? "").replaceAll(" > ", " › ");
      $("#busy").textContent = stages + (seconds > 1 ? ` (${seconds} s)` : "");
      $("#busy").hidden = !since;
      if (pulse) onVersion(pulse.version);
    }
  },
};

/** A paragraph with a tone, as in the report. Its text stays text. */
function marked(text, tone = "bad") {
  return Object.assign(document.createElement("p"), { className: `marked ${tone}`, textContent: text });
}

/** Shows what `ask` answers in `place`. While one call is under way, only the last change waits. */
function live(place, ask, pause, settled = () => {}) {
  let timer, turn = 0, running = false;
  async function run() {
    if (running) return;
    running = true;
    const own = turn;
    const answer = await ask().catch((error) => error);
    running = false;
    if (own !== turn) return run();
    if (answer instanceof Error) place()?.replaceChildren(marked(answer.message));
    else if (place()) place().innerHTML = answer.html;
    place()?.removeAttribute("aria-busy");
    settled(answer);
  }
  return () => {
    turn += 1;
    place()?.setAttribute("aria-busy", "true");
    clearTimeout(timer);
    timer = setTimeout(run, pause);
  };
}
