// The results page: its filter, its links to single entries, and its citations.
document.addEventListener("DOMContentLoaded", () => {
  const root = document.getElementById("apv-results");
  if (!root) return;
  const form = root.querySelector("form");
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const entries = [...root.querySelectorAll(".apv-entry")];
  // Read before MathJax replaces the formulas.
  const texts = new Map(entries.map((entry) => [entry, plain(entry.textContent)]));
  const places = new Map(entries.map((e) => [e, e.querySelector("strong").textContent]));

  function filter() {
    const words = plain(form.elements.words.value).split(/\s+/).filter(Boolean);
    const chosen = [...form.querySelectorAll("select")].filter((select) => select.value);
    for (const entry of entries) {
      entry.hidden = !(
        words.every((word) => texts.get(entry).includes(word)) &&
        chosen.every((select) => entry.dataset[select.name] === select.value)
      );
    }
    const shown = entries.filter((entry) => !entry.hidden).length;
    for (const group of root.querySelectorAll("details")) {
      const count = group.querySelectorAll(".apv-entry:not([hidden])").length;
      group.querySelector("summary span").textContent = count;
      group.hidden = count === 0;
      group.open = shown <= 60;
    }
    root.querySelector("[role=status]").textContent = `${shown} of ${entries.length} entries`;
  }

  function reveal() {
    const entry = entries.find(({ id }) => `#${id}` === location.hash);
    if (!entry) return;
    if (entry.hidden) {
      form.reset();
      filter();
    }
    entry.closest("details").open = true;
    entry.scrollIntoView({ block: "center", behavior: "instant" });
  }

  function citations(entry) {
    const { author, title, version, year } = root.dataset;
    const { inputs, verdict, standing } = entry.dataset;
    const source = entry.closest("details").dataset.source;
    const note =
      `Version ${version}, entry ${entry.id}. ${source && `On ${source}: `}${places.get(entry)}. ` +
      `Verdict: ${verdict}, on ${inputs} inputs${standing && `. Standing: ${standing}`}`;
    const url = location.protocol === "file:" ? "" : `${location.href.split(/[?#]/)[0]}#${entry.id}`;
    const tex = note.replace(/[%&#_]/g, "\\$&").replace(/σ/g, "$\\sigma$");
    const fields = { author: `{${author}}`, title, year, note: tex, ...(url && { url }) };
    const lines = Object.entries(fields).map(([name, value]) => `  ${name} = {${value}}`);
    return {
      text: `${author} (${year}). ${title}. ${note}. ${url}`.trim(),
      BibTeX: `@misc{apvlib:${entry.id.replaceAll("/", ":")},\n${lines.join(",\n")}\n}`,
    };
  }

  function cite(entry) {
    const open = entry.querySelector(".apv-cite");
    if (open) return open.remove();
    const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
    const panel = entry.appendChild(make("div", { className: "apv-cite" }));
    for (const [style, value] of Object.entries(citations(entry))) {
      const box = make("textarea", { value, readOnly: true, ariaLabel: `Citation as ${style}` });
      const button = make("button", { type: "button", textContent: `Copy ${style}` });
      button.addEventListener("click", async () => {
        box.select();
        try {
          await navigator.clipboard.writeText(value);
          button.textContent = "Copied";
        } catch {
          button.textContent = "Selected: press Ctrl+C";
        }
      });
      panel.append(box, button);
      box.style.height = `${box.scrollHeight + 4}px`;
    }
  }

  form.addEventListener("input", filter);
  form.addEventListener("submit", (event) => event.preventDefault());
  root.addEventListener("click", ({ target }) => {
    if (target.matches(".apv-links button")) cite(target.closest(".apv-entry"));
  });
  window.addEventListener("hashchange", reveal);
  filter();
  reveal();
});
