import { readFile } from 'node:fs/promises';
import { assemble, buildGuest, eventually } from '@keelson/testing';
import { Validator } from '@seriousme/openapi-schema-validator';
import { definition, startApis } from './fixture';

const SECRET = 'a shared secret that is long enough';

let apis;
const call = (name, args) => apis.client.call(`/definitions/${name}`, args);
const failure = (promise) =>
  promise.then(
    () => 'no failure',
    (error) => error,
  );
const get = async (path, host) =>
  (await apis.http(`GET ${path}`, { headers: host && { host } })).json;
const upload = async (name, guest, more) =>
  apis.client.upload('/registry/add', {
    name,
    wasm: await readFile(await buildGuest(guest)),
    ...more,
  });

beforeAll(async () => {
  apis = await startApis({ separate: true });
});
afterAll(() => apis?.stop());

test('mistakes are placed in the file, all at once, and change nothing', async () => {
  await apis.deploy(definition({ id: 'bins' }, { 'GET /bins/{bin}': '"old"' }));
  const error = await failure(
    apis.deploy(`id: bins
version: 1
routes:
  - method: get
    path: /bins/{bin}
    binding:
      component: shelf
      functionName: books
      workerName: bin-\${request.path.box}
  - method: get
    path: /find
    binding:
      component: shelf
      script: |
        match instance("w").find("Emma") {
          none => 0,
          some(book) => book.pagse
        }
  - { method: get, path: "/bins/{other}", binding: { response: "\\"\\u00e9\\" \${nope}" } }
  - { method: put, path: /a, binding: { component: shelv, script: "1" } }
  - { method: put, path: /b, binding: { component: shelf, workerName: w, functionName: boks } }
  - { method: put, path: /c, binding: { scirpt: "1" } }
`),
  );
  expect(error.status).toBe(400);
  const marked = error.meta['func.diagnostics'].map(({ file, line, excerpt }) => [
    `${file}:${line}`,
    excerpt.text.slice(excerpt.from, excerpt.to),
  ]);
  expect(marked).toEqual([
    ['api.yaml:9', 'box'],
    ['api.yaml:17', 'pagse'],
    ['api.yaml:19', '"/bins/{other}"'],
    ['api.yaml:19', 'nope'],
    ['api.yaml:20', 'shelv'],
    ['api.yaml:21', 'boks'],
    ['api.yaml:22', 'scirpt'],
  ]);
  expect(await get('/bins/1')).toBe('old');
  expect((await call('get', { id: 'bins' })).routes).toHaveLength(1);
});

test('a stored version is only overwritten on purpose, and only removed when not deployed', async () => {
  const source = (text) => definition({ id: 'notes' }, { 'GET /notes': `"${text}"` });
  await call('add', { source: source('a') });
  await call('add', { source: source('a') });
  expect(await failure(call('add', { source: source('b') }))).toMatchObject({ status: 409 });
  expect(await call('deploy', { id: 'notes', version: '1' })).toMatchObject({ changed: true });
  expect(await call('deploy', { id: 'notes', version: '1' })).toMatchObject({ changed: false });
  await call('add', { source: source('b'), replace: true });
  expect(await get('/notes')).toBe('a');

  expect(await failure(call('remove', { id: 'notes', version: '1' }))).toMatchObject({
    status: 409,
  });
  await call('undeploy', { id: 'notes' });
  expect(await get('/notes')).toMatchObject({ status: 404 });
  await call('remove', { id: 'notes', version: '1' });
  expect(await call('list', { id: 'notes' })).toEqual([]);
  expect((await failure(call('get', { id: 'bin' }))).message).toContain('did you mean `bins`?');
});

test('versions are switched and rolled back under load with no failed request', async () => {
  for (const version of ['1.9', '1.10']) {
    const script = `{version: "${version}", total: instance("load", "counter").add(1)}`;
    await call('add', { source: definition({ id: 'load', version }, { 'GET /load': script }) });
  }
  await call('deploy', { id: 'load', version: '1.9' });
  const totals = [];
  let switching = true;
  const load = Array.from({ length: 8 }, async () => {
    while (switching) totals.push((await get('/load')).total);
  });
  for (let round = 0; round < 12; round++) {
    const version = round % 2 ? '1.9' : '1.10';
    const { gateways } = await call('deploy', { id: 'load', version });
    expect(gateways).toEqual([{ url: apis.keelson.endpoints.http, confirmed: true }]);
    const answer = await get('/load');
    expect(answer.version).toBe(version);
    totals.push(answer.total);
  }
  switching = false;
  await Promise.all(load);
  expect(totals.sort((left, right) => left - right)).toEqual(totals.map((_, at) => at + 1));
  expect((await call('list', { id: 'load' })).map(({ version }) => version)).toEqual([
    '1.9',
    '1.10',
  ]);
});

test('of APIs that race for a route one wins, and the others are told which', async () => {
  const ids = ['a', 'b', 'c', 'd', 'e', 'f'];
  const rivals = ids.map((id) =>
    definition({ id: `rival-${id}` }, { [`GET /race/{${id}}`]: `"${id}"` }),
  );
  const others = ids.map((id) =>
    definition({ id: `calm-${id}` }, { [`GET /calm/${id}`]: `"${id}"` }),
  );
  const outcomes = await Promise.all(
    [...rivals, ...others].map((source) => failure(apis.deploy(source))),
  );
  const winner = await get('/race/1');
  expect(outcomes.map((outcome) => outcome.message ?? outcome)).toEqual([
    ...ids.map((id) =>
      id === winner
        ? 'no failure'
        : `\`rival-${id}\` cannot be deployed: GET /race/{${id}} conflicts with GET /race/{${winner}} of \`rival-${winner}\` 1`,
    ),
    ...ids.map(() => 'no failure'),
  ]);
  for (const id of ids) expect(await get(`/calm/${id}`)).toBe(id);
});

test('a host has its own deployments, before those on any host', async () => {
  const site = (id, version, more) =>
    definition({ id, version }, { 'GET /site': `"${id} ${version}"`, ...more });
  await apis.deploy(site('site', '1', { 'GET /site/old': '1' }));
  await apis.deploy(site('site', '2'), { host: 'Example.com', subdomain: 'beta' });
  await apis.deploy(site('local', '1'), { host: 'localhost:81' });
  expect(await get('/site', 'BETA.example.com:9006')).toBe('site 2');
  expect(await get('/site/old', 'beta.example.com')).toMatchObject({ status: 404 });
  expect(await get('/site', 'example.com')).toBe('site 1');
  expect(await get('/site', 'localhost:81')).toBe('local 1');
  expect(await get('/site', 'localhost:82')).toBe('site 1');
  expect((await get('/_api/site/openapi.json', 'beta.example.com')).info.version).toBe('2');
  expect(await get('/_api/local/openapi.json', 'example.com')).toMatchObject({ status: 404 });
  expect(await failure(apis.deploy(site('site', '3'), { host: 'http://a/' }))).toMatchObject({
    status: 400,
  });

  expect(await call('undeploy', { host: 'beta.example.com' })).toMatchObject([
    { id: 'site', version: '2' },
  ]);
  expect(await get('/site', 'beta.example.com')).toBe('site 1');
});

test('a deployment pins the version of its component', async () => {
  const versionOf = async (worker) => {
    expect(await get(`/pin/${worker}`)).toBe(0);
    return (await apis.client.call('/lifecycle/get', { component: 'pinned', worker })).version;
  };
  await upload('pinned', 'counter');
  await apis.deploy(
    definition(
      { id: 'pin' },
      {
        'GET /pin/{name}': {
          binding: { component: 'pinned', script: 'instance(request.path.name).get()' },
        },
      },
    ),
  );
  await upload('pinned', 'counter', { allow_hosts: ['example.com'] });
  expect(await versionOf('before')).toBe(0);
  await call('deploy', { id: 'pin' });
  expect(await versionOf('after')).toBe(1);
  expect(await call('usages', { component: 'pinned' })).toEqual([
    { api: 'pin', version: '1', route: 'GET /pin/{name}', function: 'test:counter/api/get' },
  ]);

  // The latest version has no `get`, so the API keeps the one that it was stored with.
  await upload('pinned', 'shelf');
  expect(await call('deploy', { id: 'pin' })).toMatchObject({
    components: [{ name: 'pinned', version: 0 }],
    warnings: [{ message: expect.stringContaining('keeps its earlier components') }],
  });
});

test("a worker's other version may add to a result, but not change it", async () => {
  const store = async (fields) => {
    const wasm = await assemble(`(component
      (core module $M (memory (export "memory") 1) (func (export "f") (result i32) (i32.const 0)))
      (core instance $m (instantiate $M))
      (type $r (record ${fields.map((name) => `(field "${name}" u32)`).join(' ')}))
      (import "r" (type $e (eq $r)))
      (func (export "f") (result $e) (canon lift (core func $m "f") (memory (core memory $m "memory")))))`);
    await apis.client.upload('/registry/add', { name: 'drift', wasm });
  };
  await store(['total']);
  const binding = { component: 'drift', script: 'instance(request.path.name).f()' };
  await apis.deploy(definition({ id: 'drift' }, { 'GET /drift/{name}': { binding } }));
  await store(['total', 'tax']);
  await apis.client.call('/lifecycle/add', { component: 'drift', worker: 'added' });
  await store(['sum']);
  await apis.client.call('/lifecycle/add', { component: 'drift', worker: 'renamed' });

  expect(await get('/drift/added')).toEqual({ total: 0 });
  expect(await apis.http('GET /drift/renamed')).toMatchObject({
    status: 500,
    text: expect.stringContaining('another type of result'),
  });
});

describe('OpenAPI', () => {
  const source = definition(
    { id: 'open', description: 'Books', auth: { secret: SECRET }, cors: true },
    {
      'POST /open/{shelf}': {
        summary: 'Adds a book',
        binding: {
          component: { name: 'shelf', version: 0 },
          workerName: '${request.path.shelf}',
          functionName: 'add',
          functionParams: ['${request.body}'],
          response: '${ {status: 201, body: worker.response} }',
        },
      },
      'GET /open/é/{+rest}': {
        auth: false,
        cors: false,
        binding: { response: '${request.path.rest}' },
      },
      'GET /open/é/{one}': '1',
      'GET /open/{name}?{title}':
        'match instance(request.path.name).find(request.query.title) { some(book) => {body: book}, none => {status: 404} }',
      'PUT /open/{n}': 'instance(request.header.x-shelf).big(request.path.n)',
    },
  );
  let exported;
  beforeAll(async () => {
    await apis.deploy(source);
    exported = await call('export', { id: 'open' });
  });
  const plain = (value) =>
    JSON.parse(
      JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? Number(each) : each)),
    );

  test('an outside validator accepts the export and the public document', async () => {
    for (const document of [exported, await get('/_api/open/openapi.json')]) {
      const validator = new Validator();
      expect(await validator.validate(plain(document))).toEqual({ valid: true });
      expect(validator.version).toBe('3.1');
    }
  });

  test('schemas are inferred', () => {
    const { post, get: find, put } = exported.paths['/open/{shelf}'];
    const schemaOf = ({ content }) => content['application/json'].schema;
    expect(schemaOf(post.requestBody)).toMatchObject({ required: ['title', 'pages'] });
    expect(schemaOf(post.responses[201])).toMatchObject({ type: 'integer', maximum: 4294967295 });
    expect(Object.keys(find.responses)).toEqual(['200', '404', 'default']);
    expect(find.parameters).toMatchObject([
      { name: 'shelf' },
      { name: 'title', in: 'query', required: true },
    ]);
    expect(put.parameters).toMatchObject([
      { in: 'path', schema: { maximum: 2n ** 64n - 1n } },
      { in: 'header', name: 'x-shelf' },
    ]);
  });

  test('the export imports back to the same definition', async () => {
    const before = await call('get', { id: 'open' });
    await call('import', {
      source: JSON.stringify({ ...plain(exported), 'x-golem-api-definition-version': '2' }),
    });
    expect(await call('get', { id: 'open', version: '2' })).toEqual({ ...before, version: '2' });
    await call('deploy', { id: 'open', version: '2' });
    expect(await get('/open/a?title=b')).toMatchObject({ status: 401 });
  });

  test('nothing shows the secret, and callers see no binding', async () => {
    const shown = [
      exported,
      await call('get', { id: 'open' }),
      await call('list'),
      await call('deployments'),
    ];
    expect(JSON.stringify(plain(shown))).not.toContain(SECRET);
    expect(JSON.stringify(await get('/_api/open/openapi.json'))).not.toMatch(
      /x-golem|x-keelson|instance/,
    );
  });

  test('an API whose secret is unknown is stored but not served', async () => {
    const copy = JSON.stringify({ ...plain(exported), 'x-golem-api-definition-id': 'copy' });
    expect((await call('import', { source: copy })).warnings).toHaveLength(1);
    const refused = await failure(call('deploy', { id: 'copy', host: 'copy.example' }));
    expect(refused.message).toContain('`API_SECRET_1` has no value');
  });
});

test("an API that is larger than NATS's messages once compiled is stored and served", async () => {
  const routes = Array.from(
    { length: 800 },
    (_, at) => `  - {method: get, path: /many/${at}, binding: *b}`,
  );
  const text = '"\\'.repeat(400);
  await apis.deploy(
    `id: many\nversion: 1\nx-b: &b {script: '/* ${text} */ 7'}\nroutes:\n${routes.join('\n')}`,
  );
  expect(await get('/many/799')).toBe(7);
});

test('APIs are served with the other services down, even by a gateway that has just started', async () => {
  const { keelson } = apis;
  await Promise.all(
    ['rib-compiler', 'component-registry', 'riap-meta'].map((name) => keelson.kill(name)),
  );
  const { total } = await get('/load');
  await keelson.restart('gateway');
  expect((await get('/load')).total).toBe(total + 1);
  expect((await get('/_api/load/openapi.json')).openapi).toBe('3.1.0');
});

test('a gateway that is told to stop answers what it has taken', async () => {
  const { keelson } = apis;
  const executor = keelson.pid('worker-executor');
  process.kill(executor, 'SIGSTOP');
  const answer = get('/load');
  // This one came later on another connection, so by now the first has been taken.
  await get('/site');
  const exit = keelson.kill('gateway', 'SIGTERM');
  await eventually(() => expect(get('/site')).rejects.toThrow());
  process.kill(executor, 'SIGCONT');
  expect(await answer).toHaveProperty('total');
  expect(await exit).toMatchObject([{ code: 0 }]);
});
