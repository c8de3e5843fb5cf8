import { loadDefinition } from './load';

const ID = '0b7c1a52-6f0e-4c59-9d3b-2a8e5f41c7d6';

function load(document) {
  const loaded = loadDefinition(JSON.stringify(document, null, 2));
  return { ...loaded.definition, found: loaded.diagnose().map(({ message }) => message) };
}

const bindingOf = (binding) => {
  const routes = [{ method: 'Get', path: '/{pen}', security: null, binding }];
  const api = load({ id: 'zoo', version: '0.0.1', draft: true, routes });
  expect(api.found).toEqual([]);
  return api.routes[0].binding;
};

test.each([
  [
    { type: 'wit-worker', template: ID, workerId: 'w', functionName: 'f', functionParams: [] },
    { component: ID, workerName: 'w', functionName: 'f' },
  ],
  [
    { componentId: { componentId: ID, version: 2 }, response: '${1}', idempotencyKey: 'k' },
    { component: ID, componentVersion: 2, response: '${1}', idempotencyKey: 'k' },
  ],
  [
    {
      component: { name: 'pen', version: 0 },
      workerName: '"w"',
      response: 'let n = a:b/c.{f}(); n',
    },
    {
      component: 'pen',
      componentVersion: 0,
      workerName: '${"w"}',
      script: 'let n = a:b/c.{f}(); n',
    },
  ],
  [{ response: 'let it be' }, { response: 'let it be' }],
])('the binding %j', (written, expected) => {
  expect(bindingOf(written)).toEqual(expected);
});

test('a preflight binding becomes the CORS settings of its path', () => {
  const response =
    '{Access-Control-Allow-Origin: "https://zoo.example", Access-Control-Max-Age: 60u64}';
  const { routes } = load({
    id: 'zoo',
    version: '1',
    routes: [
      { method: 'Options', path: '/{a}', binding: { type: 'cors-preflight', response } },
      { method: 'Get', path: '/{b}', binding: { response: 'hi' } },
    ],
  });
  expect(routes).toMatchObject([
    { method: 'GET', cors: { allowOrigin: ['https://zoo.example'], maxAge: 60 } },
  ]);
});

describe('OpenAPI', () => {
  const document = (paths, rest = {}) => ({
    openapi: '3.0.0',
    info: { title: 'Zoo', version: '9' },
    'x-golem-api-definition-id': 'zoo',
    'x-golem-api-definition-version': '0.1.0',
    paths,
    ...rest,
  });

  test("a path's binding serves each operation that has none of its own", () => {
    const bridge = {
      'component-id': ID,
      'worker-id': 'w',
      'function-name': 'f',
      'function-params': ['a'],
    };
    const own = {
      'component-name': 'pen',
      'component-version': 1,
      'worker-name': 'v',
      response: '${1}',
    };
    const item = {
      'x-golem-worker-bridge': bridge,
      get: {},
      put: { 'x-golem-api-gateway-binding': own },
    };
    expect(load(document({ '/pens/{pen-id}': item }))).toEqual({
      id: 'zoo',
      version: '0.1.0',
      found: [],
      routes: [
        {
          method: 'GET',
          path: '/pens/{pen-id}',
          binding: { component: ID, workerName: 'w', functionName: 'f', functionParams: ['a'] },
        },
        {
          method: 'PUT',
          path: '/pens/{pen-id}',
          binding: { component: 'pen', componentVersion: 1, workerName: 'v', response: '${1}' },
        },
      ],
    });
  });

  test('query parameters that are required or read become variables', () => {
    const get = {
      parameters: [
        { $ref: '#/components/parameters/Page' },
        { name: 'size', in: 'query' },
        { name: 'unused', in: 'query' },
      ],
      'x-golem-worker-bridge': { response: '${request.path.size}' },
    };
    const components = { parameters: { Page: { name: 'page', in: 'query', required: true } } };
    const { routes } = load(document({ '/pens': { get } }, { components }));
    expect(routes[0].path).toBe('/pens?{page}&{size}');
  });

  test('what is passed over is said', () => {
    const guarded = { security: [{ oidc: [] }], 'x-golem-worker-bridge': { response: 'hi' } };
    expect(load(document({ '/': { get: {}, put: guarded } })).found).toEqual([
      'this operation has no binding, so it is left out',
      '`security` is not enforced, so this route is open',
    ]);
    expect(load({ openapi: '3.1.0', 'x-golem-api-definition-id': 'zoo' }).found).toEqual([
      'an OpenAPI document needs `x-golem-api-definition-version`',
    ]);
  });
});
