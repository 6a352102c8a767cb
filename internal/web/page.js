'use strict';
// All that comes from the lab is set as text, and never as markup.

const token = new URLSearchParams(location.search).get('token');
const byId = id => document.getElementById(id);
const tailLines = 300, receiverRows = 100;

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

function draw(tag, attributes, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

async function ask(path, fields, method = 'GET') {
  const response = await fetch(`page/${path}?${new URLSearchParams(fields)}`, {method, headers: {Authorization: `Bearer ${token}`}});
  if (!response.ok) throw new Error(await response.text());
  return method === 'GET' ? response.json() : null;
}

async function act(button, path, fields) {
  button.disabled = true;
  byId('notice').textContent = '';
  await ask(path, fields, 'POST').catch(error => { byId('notice').textContent = error.message; });
  button.disabled = false;
}

// Nodes whose names differ only in their numbers share a row, if links run only between rows. Else all are on a circle.
function layOut(view) {
  const family = name => name.replace(/[\d-]+$/, '');
  const rows = [...Map.groupBy(view.nodes.map(n => n.name), family).values()];
  const rowOf = new Map(rows.flatMap((row, i) => row.map(name => [name, i])));
  const joined = view.links.filter(l => l.ends[1].node).map(l => l.ends.map(end => rowOf.get(end.node)));
  const places = new Map();
  if (joined.every(([a, b]) => a !== b)) {
    // A row goes beside those that it is linked to.
    const neighbours = i => new Set(joined.filter(pair => pair.includes(i)).flat().filter(other => other !== i));
    const order = [];
    const visit = i => { if (!order.includes(i)) { order.push(i); neighbours(i).forEach(visit); } };
    [...rows.keys()].sort((a, b) => (neighbours(a).size || Infinity) - (neighbours(b).size || Infinity) || 0).forEach(visit);
    if (joined.every(([a, b]) => Math.abs(order.indexOf(a) - order.indexOf(b)) === 1)) {
      order.forEach((i, y) => rows[i].forEach((name, x) => places.set(name, [(x - (rows[i].length - 1) / 2) * 130, y * 110])));
      return places;
    }
  }
  const radius = Math.max(80, view.nodes.length * 20);
  view.nodes.forEach((n, i) => {
    const angle = 2 * Math.PI * i / view.nodes.length;
    places.set(n.name, [1.3 * radius * Math.sin(angle), -radius * Math.cos(angle)]);
  });
  return places;
}

const endName = end => end.node ? `${end.node}:${end.interface}` : 'outside';

// buildTopology returns a function for each link that shows its state.
function buildTopology(view) {
  const places = layOut(view), map = byId('map'), parallel = new Map();
  const [xs, ys] = [0, 1].map(axis => [...places.values()].map(place => place[axis]));
  const width = Math.max(360, Math.max(...xs) - Math.min(...xs) + 140);
  map.setAttribute('viewBox', [(Math.max(...xs) + Math.min(...xs) - width) / 2, Math.min(...ys) - 30, width, Math.max(...ys) - Math.min(...ys) + 60].join(' '));
  const updates = view.links.map(({ends}) => {
    const name = ends.map(endName).join(' – '), pair = ends.map(end => end.node).sort().join(' ');
    const [x1, y1] = places.get(ends[0].node), [x2, y2] = places.get(ends[1].node) ?? [x1, y1 + 28];
    const nth = parallel.get(pair) ?? 0, shift = 9 * Math.ceil(nth / 2) * (nth % 2 ? 1 : -1);
    const [dx, dy] = Math.abs(x2 - x1) > Math.abs(y2 - y1) ? [0, shift] : [shift, 0];
    parallel.set(pair, nth + 1);
    const line = draw('line', {x1: x1 + dx, y1: y1 + dy, x2: x2 + dx, y2: y2 + dy}, draw('title', {}, name));
    const state = make('span', ''), button = make('button', 'flap', 'Flap');
    button.ariaLabel = `Flap ${name}`;
    button.onclick = () => act(button, 'flap', ends[0]);
    map.append(line);
    byId('links').append(make('li', '', make('span', '', name), state, button));
    return up => line.setAttribute('class', state.className = state.textContent = up ? 'up' : 'down');
  });
  for (const n of view.nodes) {
    const [x, y] = places.get(n.name), width = Math.max(56, 8 * n.name.length + 20);
    map.append(draw('g', {class: n.role}, draw('title', {}, `${n.role} ${n.address}`),
      draw('rect', {x: x - width / 2, y: y - 16, width, height: 32, rx: n.role === 'device' ? 16 : 3}), draw('text', {x, y}, n.name)));
  }
  return updates;
}

const perSecond = rate => `${rate.toLocaleString('en', {maximumFractionDigits: rate < 10 ? 1 : 0})}/s`;

function receiverRow(r) {
  const cell = (text, note = '', className = '') => make('td', className, text, make('small', '', note));
  return make('tr', '', cell(r.subscription, r.target), cell(r.name), cell(r.state, r.reason, r.state),
    cell(perSecond(r.rate), `${r.sent.toLocaleString('en')} sent`), cell(r.dscp), cell(r.egress),
    cell(r.verdict || 'no data yet', r.why || r.seen, r.verdict || 'quiet'));
}

// buildDevice returns a function that shows the device's state. Its form stays, so that typing is not disturbed.
function buildDevice(n) {
  const rate = make('span', 'quiet'), rows = make('tbody', ''), more = make('p', 'quiet');
  const message = make('input', ''), button = make('button', '', 'Raise event'), form = make('form', '', message, button);
  message.placeholder = 'a log message';
  message.ariaLabel = `Log message of ${n.name}`;
  form.onsubmit = event => {
    event.preventDefault();
    act(button, 'emit', {node: n.name, message: message.value || 'raised from the page'});
  };
  const titles = ['Subscription', 'Receiver', 'State', 'Rate', 'DSCP', 'Egress', 'Capture'];
  const table = make('table', '', make('thead', '', make('tr', '', ...titles.map(title => make('th', '', title)))), rows);
  byId('devices').append(make('section', '',
    make('div', 'bar', make('h2', '', n.name), make('span', 'quiet', `NETCONF ${n.forwarded}`), rate, form), make('div', 'scroll', table), more));
  let shown;
  return ({away, rate: notifications, receivers}) => {
    rate.textContent = away ? 'rebooting' : `notifications ${perSecond(notifications)}`;
    table.hidden = receivers.length === 0;
    more.textContent = receivers.length > receiverRows ? `and ${receivers.length - receiverRows} more` :
      table.hidden ? `No subscription. Try: pushlab subscribe -d ${n.name}` : '';
    if (shown !== (shown = JSON.stringify(receivers))) rows.replaceChildren(...receivers.slice(0, receiverRows).map(receiverRow));
  };
}

let linkUpdates, deviceUpdates;

async function showView() {
  const view = await ask('view', {}), devices = view.nodes.filter(n => n.role === 'device');
  document.title = `${byId('lab').textContent = view.lab} – pushlab`;
  linkUpdates ??= buildTopology(view);
  deviceUpdates ??= devices.map(buildDevice);
  view.links.forEach((link, i) => linkUpdates[i](link.up));
  devices.forEach((n, i) => deviceUpdates[i](n));
}

const tail = {after: 0, filter: '', paused: false, skipped: 0};

function tailLine(l) {
  const time = new Date(l.time), clock = `${time.toTimeString().slice(0, 8)}.${String(time.getMilliseconds()).padStart(3, '0')}`;
  const line = make('div', '', make('span', 'quiet', clock), make('span', '', l.node), make('span', '', l.name), make('span', '', l.text));
  line.onclick = () => line.classList.toggle('open');
  return line;
}

async function showTail() {
  const filter = byId('filter').value, fresh = filter !== tail.filter || tail.after === 0, box = byId('tail');
  if (tail.paused && !fresh) return;
  const {last, lines, skipped} = await ask('tail', {after: fresh ? 0 : tail.after, filter});
  if (tail.paused && !fresh) return;
  if (fresh) box.replaceChildren();
  Object.assign(tail, {after: last, filter, skipped: fresh ? 0 : tail.skipped + skipped});
  box.prepend(...lines.map(tailLine));
  while (box.childElementCount > tailLines) box.lastChild.remove();
  byId('skipped').textContent = tail.skipped ? `${tail.skipped.toLocaleString('en')} not shown: they came too fast, or during a pause` : '';
}

// Each request waits for the last, so that a slow machine is not buried in them.
async function repeat(show, pause) {
  const gone = 'The lab does not answer. This is how it last was.', notice = byId('notice');
  for (;;) {
    try {
      await show();
      if (notice.textContent === gone) notice.textContent = '';
    } catch (error) {
      console.warn(error);
      notice.textContent = gone;
    }
    await new Promise(resolve => setTimeout(resolve, pause));
  }
}

byId('metrics').href = `metrics?${new URLSearchParams({token})}`;
byId('pause').onclick = () => { byId('pause').textContent = (tail.paused = !tail.paused) ? 'Resume' : 'Pause'; };
repeat(showView, 500);
repeat(showTail, 250);
