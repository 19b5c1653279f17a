// The list of sessions, newest first.

const SESSIONS_PER_PAGE = 50;

function sessionRow(view) {
  return [
    element("a", { href: `#/sessions/${encodeURIComponent(view.id)}` }, element("bdi", view.name ?? view.id)),
    element(
      "div.row",
      badge(view.status),
      view.warnings.length > 0 && element("span.badge.toned.warning", count(view.warnings.length, "warning")),
    ),
    view.method,
    count(view.dimension),
    count(view.calls),
    number(view.best_f, 10),
    ago(view.updated),
  ];
}

function listPage(page) {
  // The cursor of each page that leads to the one shown.
  let cursors = [];
  let next = null;
  let showing;
  const turn = (change) => () => {
    cursors = change();
    wake();
  };
  const name = element("input", { type: "search", placeholder: "Exact name", ariaLabel: "Name", oninput: turn(() => []) });
  const choices = [["", "Any status"], ...Object.entries(STATUS_LABELS)];
  const status = element(
    "select",
    { ariaLabel: "Status", onchange: turn(() => []) },
    choices.map(([value, label]) => element("option", { value }, label)),
  );
  const newer = element("button", { onclick: turn(() => cursors.slice(0, -1)) }, "Newer");
  const older = element("button", { onclick: turn(() => [...new Set([...cursors, next])]) }, "Older");
  const rows = element("section.card");
  const heading = element("div.row.spread", element("h1", "Sessions"), element("div.row", name, status));

  const wake = poll(page, async () => {
    const filters = Object.entries({ name: name.value.trim(), status: status.value, after: cursors.at(-1) });
    const given = filters.filter(([, value]) => value);
    const list = await api(`?${new URLSearchParams([...given, ["limit", SESSIONS_PER_PAGE]])}`, page);
    const isFirstVisit = list.sessions.length === 0 && given.length === 0;
    if (isFirstVisit !== showing) page.show(isFirstVisit ? welcome() : [heading, rows, element("div.row", newer, older)]);
    showing = isFirstVisit;
    next = list.next;
    newer.hidden = cursors.length === 0;
    older.hidden = !next;
    const headings = ["Session", "Status", "Method", "#Variables", "#Calls", "#Best objective", "#Last change"];
    fill(rows, list.sessions.length ? table(headings, list.sessions.map(sessionRow)) : element("p.muted", "No session matches."));
    return 2000;
  });
}
