/* global document, EventSource */
// The page draws only what the stream sends. Its own writes come back that way too.
const find = (selector, parent = document) => parent.querySelector(selector);

async function write(method, path, data) {
  const headers = { 'Content-Type': 'application/vnd.api+json' };
  try {
    const response = await fetch(path, { method, headers, body: data && JSON.stringify({ data }) });
    find('#problem').textContent = response.ok ? '' : (await response.json()).errors[0].detail;
    return response.ok;
  } catch {
    find('#problem').textContent = 'The server cannot be reached.';
    return false;
  }
}

function itemFor(
  { type, id, attributes: { title, published }, relationships: { author, comments } },
  people,
) {
  const item = find('template').content.cloneNode(true);
  const name = people.find((person) => person.id === author.data?.id)?.attributes.name ?? 'No author';
  const { count } = comments.meta;
  // `textContent`, never `innerHTML`: anyone can write a title.
  find('h2', item).textContent = title;
  find('small', item).textContent =
    `${published ? 'Published' : 'Draft'} · ${name} · ${count} ${count === 1 ? 'comment' : 'comments'}`;
  find('.publish', item).textContent = published ? 'Withdraw' : 'Publish';
  find('.publish', item).onclick = () =>
    write('PATCH', `/articles/${id}`, { type, id, attributes: { published: !published } });
  find('.delete', item).onclick = () => write('DELETE', `/articles/${id}`);
  return item;
}

function listen() {
  const source = new EventSource('/articles?include=author&withCount=comments&sort=-createdAt');
  source.addEventListener('open', () => (find('#status').textContent = 'Live'));
  source.addEventListener('document', (event) => {
    const { data, included } = JSON.parse(event.data);
    find('ul').replaceChildren(...data.map((article) => itemFor(article, included)));
  });
  source.addEventListener('error', () => {
    find('#status').textContent = 'Reconnecting…';
    // The browser connects again when a stream ends, but not after an error response, such as a 503.
    if (source.readyState === EventSource.CLOSED) setTimeout(listen, 3000);
  });
}

find('form').addEventListener('submit', async (event) => {
  event.preventDefault();
  const attributes = { title: find('input').value };
  if (await write('POST', '/articles', { type: 'articles', attributes })) find('form').reset();
});
listen();
