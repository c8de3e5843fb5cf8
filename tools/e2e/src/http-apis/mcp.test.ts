// Routes as MCP tools. Methods go through the suite that all protocols share.
import { discoverOAuthProtectedResourceMetadata } from '@modelcontextprotocol/client';
import { SignJWT } from 'jose';
import { openMcp } from '../contracts/clients';
import { definition, startApis } from './fixture';

const SECRET = 'a secret that is long enough for HS256';
const ISSUER = 'https://login.example';
const book = { title: 'Emma', pages: 474 };
const LONG = `/${'word/'.repeat(20)}`;

let apis;
let client;
const urlOf = (id) => `${apis.keelson.endpoints.http}/_api/${id}/mcp`;
const call = (name, args, more) => client.callTool({ name, arguments: args, ...more });
const text = (value) => [{ type: 'text', text: value }];
const rpc = (body, headers, id = 'a') =>
  apis.http(`POST /_api/${id}/mcp`, {
    headers,
    body: typeof body === 'string' ? body : JSON.stringify({ jsonrpc: '2.0', id: 1, ...body }),
  });

beforeAll(async () => {
  apis = await startApis();
  const contract = {
    entry: 'a.ww',
    files: {
      'a.ww': `struct Node { next?: Node } struct Unused { a: String }
        service Nodes {
          /// Gives it back.
          echo: Node -> Node
        }`,
    },
  };
  const methods = { 'Nodes.echo': { script: 'request.body', query: true } };
  const routes = {
    'POST /shelves/{shelf}': {
      summary: 'Adds a book',
      binding: {
        component: 'shelf',
        script: '{status: 201, body: instance(request.path.shelf).add(request.body)}',
      },
    },
    'GET /find/{n}?{page}&{tag}': `let n: u8 = request.path.n; let page: option<u32> = request.query.page;
      let tags: list<string> = request.query.tag;
      if n == 0 then {status: 404, body: "none"} else {body: {n: n, page: page, tags: tags}}`,
    'GET /image': '{headers: {content-type: "image/png"}, body: raw([137, 80])}',
    'GET /blob': 'raw([1, 255])',
    'GET /maybe/{n}': 'if request.path.n == 1 then {body: 1} else {status: 200}',
    'GET /away': '{status: 302, headers: {Location: "/b"}}',
    'GET /who': 'request.headers.x-user',
    'POST /names/{body}': '(request.path.body, request.body)',
    'GET /a-b': '1',
    'GET /a/b': '2',
    [`GET ${LONG}`]: '3',
    'POST /hook': 'len(request.raw.body)',
    'GET /mine': { auth: { secret: SECRET }, binding: { script: 'request.auth.sub' } },
  };
  const head = { id: 'a', description: 'Books', mcp: true, contract, methods };
  await apis.deploy(definition(head, routes));
  await apis.deploy(definition({ id: 'plain' }, {}));
  const many = Array.from({ length: 501 }, (_, at) => [`GET /many/${at}`, `${at}`]);
  const auth = { secret: SECRET, issuer: ISSUER };
  await apis.deploy(definition({ id: 'closed', mcp: true, auth }, Object.fromEntries(many)));
  client = await openMcp(urlOf('a'), { 'x-user': 'ann' });
});
afterAll(async () => {
  await client?.close();
  await apis?.stop();
});

const bearer = async (claims) => ({
  authorization: `Bearer ${await new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(SECRET))}`,
});

test('tools have schemas, descriptions, hints, and names that any model takes', async () => {
  const { tools } = await client.listTools();
  const byName = Object.fromEntries(tools.map((tool) => [tool.name, tool]));
  expect(client.getInstructions()).toBe('Books');
  expect(Object.keys(byName).filter((name) => !/^[\w-]{1,64}$/.test(name))).toEqual([]);
  expect(Object.keys(byName)).toHaveLength(13);
  expect(byName['post-hook']).toBeUndefined();
  expect(byName['post-shelves-shelf']).toMatchObject({
    description: 'Adds a book',
    annotations: { readOnlyHint: false },
    inputSchema: {
      required: ['shelf', 'body'],
      properties: { body: { required: ['title', 'pages'] } },
    },
    outputSchema: { properties: { result: { type: 'integer' } } },
  });
  expect(byName['get-find-n']).toMatchObject({
    annotations: { readOnlyHint: true },
    inputSchema: { required: ['n', 'tag'], properties: { n: { maximum: 255 } } },
  });
  expect(byName.Nodes_echo).toMatchObject({
    description: 'Gives it back.',
    annotations: { readOnlyHint: true },
  });
  expect(Object.keys(byName.Nodes_echo.inputSchema.$defs)).toEqual(['Node']);
});

test('a call reaches the worker, once for each key', async () => {
  const keyed = { _meta: { 'keelson/idempotency-key': 'k' } };
  for (const [more, result] of [
    [keyed, 1],
    [keyed, 1],
    [{}, 2],
  ]) {
    const answer = await call('post-shelves-shelf', { shelf: 's', body: book }, more);
    expect(answer).toMatchObject({ structuredContent: { result }, content: text(`${result}`) });
  }
});

test.each([
  [
    'get-find-n',
    { n: 7, tag: ['a', 'b'] },
    { structuredContent: { n: 7, page: null, tags: ['a', 'b'] } },
  ],
  ['get-find-n', { n: 0, tag: 'a' }, { isError: true, content: text('"none"') }],
  ['get-image', {}, { content: [{ type: 'image', mimeType: 'image/png', data: 'iVA=' }] }],
  ['get-blob', {}, { content: [{ resource: { blob: 'Af8=' } }] }],
  ['get-maybe-n', { n: 2 }, { content: text('200 OK') }],
  ['get-away', {}, { content: text('302 Found /b') }],
  ['get-who', {}, { content: text('"ann"') }],
  ['post-names-body', { body: 'a', _body: 1 }, { content: text('["a",1]') }],
  ['get-a-b_2', {}, { content: text('2') }],
])('%s with %j', async (name, args, expected) => {
  expect(await call(name, args)).toMatchObject(expected);
});

test.each([
  ['get-find-n', { n: 300, tag: 'a' }, 'path.n: expected u8'],
  ['get-find-n', { n: 1, tag: 'a', pages: 2 }, 'did you mean `page`'],
  ['Nodes_echo', { nxt: {} }, 'did you mean `next`'],
  ['post-shelves-shelf', { shelf: '', body: book }, '`shelf` must be'],
  ['post-shelves-shelf', { shelf: 's', body: { title: 'a' } }, 'body.pages'],
])('%s tells the model why it refuses %j', async (name, args, cause) => {
  expect(await call(name, args)).toMatchObject({
    isError: true,
    content: text(expect.stringContaining(cause)),
    _meta: { 'keelson/status': 400 },
  });
});

test("a route's own auth holds", async () => {
  const request = { method: 'tools/call', params: { name: 'get-mine' } };
  expect((await rpc(request)).status).toBe(401);
  const { json } = await rpc(request, await bearer({ sub: 'bo' }));
  expect(json.result.structuredContent).toEqual({ result: 'bo' });
});

test("an API's auth holds for the list too, and a client learns where to get a token", async () => {
  const { status, headers } = await rpc({ method: 'tools/list' }, {}, 'closed');
  expect(status).toBe(401);
  const resourceMetadataUrl = /resource_metadata="(.*)"/.exec(headers['www-authenticate'])[1];
  expect(
    await discoverOAuthProtectedResourceMetadata(urlOf('closed'), { resourceMetadataUrl }),
  ).toMatchObject({ resource: urlOf('closed'), authorization_servers: [ISSUER] });

  const member = await openMcp(urlOf('closed'), await bearer({ iss: ISSUER }), 'auto');
  expect((await member.listTools()).tools).toHaveLength(501);
  await member.close();
});

test.each([
  ['{', {}, 400, -32700],
  ['[]', {}, 400, -32600],
  [{ method: 'tools/call', id: null }, {}, 400, -32600],
  [{ method: 'resources/list' }, {}, 200, -32601],
  [{ method: 'resources/list' }, { 'mcp-protocol-version': '2026-07-28' }, 404, -32601],
  [{ method: 'tools/call', params: { name: 'nothing' } }, {}, 200, -32602],
  [{ method: 'tools/list', params: { cursor: 'x' } }, {}, 200, -32602],
  [{ method: 'ping' }, { 'mcp-protocol-version': '1999-01-01' }, 400, -32022],
  [{ method: 'ping' }, { 'mcp-method': 'tools/list' }, 400, -32020],
  [{ method: 'ping' }, { origin: 'https://other.example' }, 403, -32600],
])('%j with %j is refused', async (body, headers, status, code) => {
  expect(await rpc(body, headers)).toMatchObject({ status, json: { error: { code } } });
});

test('it is served only on request, has no stream, and survives an export', async () => {
  expect((await rpc({ method: 'ping' }, {}, 'plain')).json.detail).toContain('`mcp: true`');
  expect((await apis.http('GET /_api/a/mcp')).status).toBe(405);
  const exported = await apis.client.call('/definitions/export', { id: 'a', version: '1' });
  expect(exported['x-keelson-mcp']).toBe(true);
});
