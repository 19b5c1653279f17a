// The smallest circle around some points, for Node.js 18 or later.
const { CUTPLANE_URL = "http://127.0.0.1:7878", CUTPLANE_TOKEN } = process.env;
const points = [[0, 0], [4, 0], [1, 3], [2, 2]];

function oracle(x) {
  const cuts = points.map((point) => {
    const offset = x.map((value, i) => value - point[i]);
    const f = Math.hypot(...offset);
    return { f, g: offset.map((value) => value / f) };
  });
  return cuts.reduce((worst, cut) => (cut.f > worst.f ? cut : worst));
}

async function call(path, body) {
  const reply = await fetch(`${CUTPLANE_URL}/v1/sessions${path}`, {
    method: body ? "POST" : "GET",
    headers: CUTPLANE_TOKEN ? { Authorization: `Bearer ${CUTPLANE_TOKEN}` } : {},
    body: body && JSON.stringify(body),
  });
  const content = await reply.json();
  if (!reply.ok) throw new Error(content.detail);
  return content;
}

let view = await call("", { x0: [0, 0], stop: { tolerance: 1e-8 } });
while (view.status === "waiting" || view.status === "computing") {
  view = view.request
    ? await call(`/${view.id}/answers`, { request: view.request.id, ...oracle(view.request.x) })
    : await call(`/${view.id}?after=${view.calls}&wait=30`);
}
const result = await call(`/${view.id}/result`);
console.log(`${result.status}: radius ${result.f} around ${result.x.join(" ")}`);
