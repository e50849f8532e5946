// Tables of cells that behave like a spreadsheet's: Enter and the arrows move, and a block pastes.
"use strict";

const cells = {
  grid: (table) => [...table.tBodies[0].rows].map((row) => $$("input, select", row)),

  addRow(table) {
    const body = table.tBodies[0];
    const row = body.appendChild(body.lastElementChild.cloneNode(true));
    for (const cell of $$("input", row)) {
      cell.value = cell.defaultValue = "";
      cell.ariaLabel = cell.ariaLabel.replace(/\d+$/, body.rows.length);
      cell.classList.remove("changed");
      cell.removeAttribute("aria-invalid");
    }
    return row;
  },

  find(cell) {
    const table = cell.closest?.("table.cells");
    const grid = table && cell.name ? cells.grid(table) : [];
    const row = grid.findIndex((own) => own.includes(cell));
    return row < 0 ? null : { table, grid, row, column: grid[row].indexOf(cell) };
  },

  /** Nothing is pasted unless all of it fits, so that no value lands in a neighbour's column. */
  paste({ table, grid, row, column }, block) {
    const titles = $$("thead th", table).slice(-grid[0].length).map((th) => th.textContent);
    const isTitle = (text, i) => titles[column + i] === text || grid[0][column + i]?.name === `:${text}`;
    if (block[0].every(isTitle)) block.shift();
    else if (block.length > 1 && block[0].every((text) => /^[\p{L}[]/u.test(text) && !/^n\.?[da/]/i.test(text))
      && grid[row][column].tagName !== "SELECT") {
      throw new Error(`The first row that you pasted is not headed ${titles[column]}. Copy the values without their header, or upload the file.`);
    }
    const width = Math.max(0, ...block.map((values) => values.length));
    if (column + width > grid[0].length) {
      throw new Error(`You pasted ${width} columns, and there is room for ${grid[0].length - column} from ${titles[column]} on.`);
    }
    if (row + block.length > ("grows" in table.dataset ? 2000 : grid.length)) {
      throw new Error(`You pasted ${block.length} rows, which is more than there is room for. Upload them as a file.`);
    }
    block.forEach((values, down) => values.forEach((value, across) => {
      const options = grid[0][column + across].options;
      if (options && ![...options].some((option) => option.value === value)) {
        throw new Error(`'${value}' is no level of ${titles[column + across]}.`);
      }
    }));
    while (table.tBodies[0].rows.length < row + block.length) cells.addRow(table);
    const rows = cells.grid(table).slice(row, row + block.length);
    block.forEach((values, down) => values.forEach((value, i) => (rows[down][column + i].value = value)));
    new Set(rows.map(([cell]) => cell.closest("[data-draft]"))).forEach(drafts.keep);
  },
};

document.addEventListener("keydown", (event) => {
  const cell = event.target;
  if (cell.tagName !== "INPUT" || !cell.closest("[data-run]") || event.isComposing) return;
  const place = cells.find(cell);
  const step = { Enter: event.shiftKey ? -1 : 1, ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step) return;
  event.preventDefault(); // Enter in the middle of a run must not store it
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) return cell.form.requestSubmit();
  let next = place?.grid[place.row + step]?.[place.column];
  if (!next && event.key === "Enter" && step > 0) {
    const fields = $$("[data-run] [name]", cell.form);
    next = place ? place.grid[0][place.column + 1] : fields[fields.indexOf(cell) + 1];
    next ??= $("button.primary", cell.form);
  }
  next?.focus();
  next?.select?.();
});

document.addEventListener("paste", (event) => {
  const place = cells.find(event.target);
  const text = event.clipboardData.getData("text/plain").replace(/[\r\n]+$/, "");
  if (!place || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  const refusal = $(".refusal", event.target.form);
  try {
    cells.paste(place, text.split(/\r?\n/).map((line) => line.split("\t").map((each) => each.trim())));
    refusal.replaceChildren();
  } catch (error) {
    refusal.replaceChildren(marked(`${error.message} Nothing was pasted.`));
  }
});
