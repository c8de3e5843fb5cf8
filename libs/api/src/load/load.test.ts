import { decodeSource, renderDiagnostics } from '@keelson/syntax';
import { defaultLimits } from '@keelson/types';
import fc from 'fast-check';
import { stringify } from 'yaml';
import { loadDefinition } from './load';

const SHOP = `id: shop
version: 1.10
components: { cart: ./cart.wasm }
routes:
  - method: Post
    path: /carts/{user}/items
    binding:
      component: cart
      workerName: cart-\${request.path.user}
      functionName: add-item
      functionParams: ["\${request.body}", 7, true, null, text]
      response: |
        \${ {status: 201, body: worker.response} }
`;

const withRoute = (route) => `id: a\nversion: 1\nroutes:\n  - ${route}\n`;
const withPath = (path) => withRoute(`{ method: get, path: "${path}", binding: { script: "1" } }`);
const found = (source) =>
  loadDefinition(source)
    .diagnose()
    .map(({ line, column, message }) => `${line}:${column} ${message}`);

describe('a sound definition', () => {
  test('loads to its normal form', () => {
    const loaded = loadDefinition(SHOP);
    expect(loaded.diagnose()).toEqual([]);
    expect(loaded.components).toEqual([{ name: 'cart', file: './cart.wasm' }]);
    expect(loaded.definition).toStrictEqual({
      id: 'shop',
      version: '1.10',
      routes: [
        {
          method: 'POST',
          path: '/carts/{user}/items',
          binding: {
            component: 'cart',
            workerName: 'cart-${request.path.user}',
            functionName: 'add-item',
            functionParams: ['${request.body}', '${7}', '${true}', '${none}', 'text'],
            response: '${ {status: 201, body: worker.response} }',
          },
        },
      ],
    });
  });

  const { definition } = loadDefinition(SHOP);
  test.each([
    ['a BOM', Buffer.from(`\uFEFF${SHOP}`)],
    ['CRLF', Buffer.from(SHOP.replaceAll('\n', '\r\n'))],
    ['UTF-16', Buffer.from(`\uFEFF${SHOP}`, 'utf16le')],
    ['document markers', Buffer.from(`---\n${SHOP}---\n`)],
    ['other spellings', Buffer.from(SHOP.replace('workerName', 'Worker_Name').replace('id', 'ID'))],
    ['JSON', Buffer.from(JSON.stringify(definition).replace('"1.10"', '1.10'))],
    ['JSON and tabs', Buffer.from(JSON.stringify(definition, null, '\t'))],
  ])('reads the same with %s', (_how, bytes) => {
    const loaded = loadDefinition(decodeSource(bytes, 'api'));
    expect(loaded.diagnose()).toEqual([]);
    expect(loaded.definition).toEqual(definition);
  });

  test('may share parts through anchors and merge keys', () => {
    const { definition } = loadDefinition(`id: a
version: 1
x-cart: &cart { component: cart, workerName: w, functionName: get }
routes:
  - { method: get, path: /a, binding: *cart }
  - { method: get, path: /b, binding: { <<: *cart, functionName: other } }
`);
    expect(definition.routes.map(({ binding }) => Object.values(binding))).toEqual([
      ['cart', 'w', 'get'],
      ['cart', 'w', 'other'],
    ]);
  });

  test('takes `__proto__` as a name like any other', () => {
    const loaded = loadDefinition(
      'id: a\nversion: 1\ncontract: a.ww\nmethods: {__proto__: {script: "1"}}',
    );
    expect(Object.keys(loaded.definition.methods)).toEqual(['__proto__']);
    expect(loaded.contractFile).toBe('a.ww');
  });
});

test.each([
  ['', '1:1 the definition is empty'],
  ['- a', '1:1 an API definition must be a mapping'],
  ['id: a', '1:1 an API definition needs `version`'],
  ['id: a/b\nversion: 1', "1:5 this cannot be an API's id"],
  ['id: a\nid: b\nversion: 1', '2:1 the key `id` is given twice'],
  ['id: a\nversion: 1\nconstructor: 1', '3:1 an API definition has no key `constructor`'],
  ['id: a\nversion: 1\n---\nid: b', '3:1 the file holds a second YAML document'],
  ['id: a\nversion: 1\nroutes: *nope', '3:9 this alias has no anchor before it'],
  ['id: a\nversion: 1\nroutes: &a [*a]', '3:13 this alias has no anchor before it'],
  ['id: !x a\nversion: 1', '1:5 YAML reads this as a tag'],
  ['id: a\nversion: 1\nmethods: {}', '3:10 `methods` binds a contract'],
  ['id: a\nversion: 1\nauth: {issuer: me}', '3:7 `auth` needs exactly one of'],
  ['id: a\nversion: 1\nauth: true', '3:7 `auth` must be a mapping'],
  ['id: a\nversion: 1\nauth: {jwksUrl: "file:///keys"}', '3:17 `jwksUrl` must be an http'],
  ['id: a\nversion: 1\ncors: {allowOrigin: example.com}', '3:21 `example.com` is not an origin'],
  ['{"id": "a",\n "version": "1"', '2:16 not valid JSON'],
  [withRoute('{ method: GTE, path: /, binding: {} }'), '4:15 `GTE` is not a method'],
  [withRoute('{ method: get, path: / }'), '4:7 a route needs `binding`'],
  [withRoute('{ method: get, path: /, binding: {}, security: s }'), '4:52 Keelson has no security'],
  [withPath('/a/:id'), '4:30 path variables are written in braces'],
  [withPath('/{a}/{a}'), '4:32 the path has two variables called `a`'],
  [withPath('/{+a}/b'), '4:28 `{+a}` takes the rest of the path'],
  [withPath('/{a}{b}'), '4:28 `{a}{b}` is not a variable'],
  [withPath('/a?page=1'), '4:30 `page=1` is not a query variable'],
  [withPath('/a//b'), '4:30 the path has an empty segment'],
  [withPath('/_api/x'), "4:28 paths under /_api are the gateway's own"],
])('%j is refused', (source, expected) => {
  expect(found(source)).toEqual([expect.stringContaining(expected)]);
});

test('every mistake is reported at once, with a hint', () => {
  const source = SHOP.replace('workerName', 'wrokerName').replace('Post', 'Psot');
  expect(renderDiagnostics(loadDefinition(source, 'api.yaml').diagnose())).toBe(
    `error: \`Psot\` is not a method that a route takes
  ┌─ api.yaml:5:13
5 │   - method: Psot
  │             ^^^^ did you mean \`POST\`?

error: a binding has no key \`wrokerName\`
  ┌─ api.yaml:9:7
9 │       wrokerName: cart-\${request.path.user}
  │       ^^^^^^^^^^ did you mean \`workerName\`?`,
  );
});

test('Rib that YAML trips over gets the advice to quote it', () => {
  const source = SHOP.replace('"${request.body}"', '${request.body}');
  expect(loadDefinition(source).diagnose()).toMatchObject([
    {
      line: 11,
      message: 'not valid YAML: missing , or : between flow sequence items',
      hint: 'put this Rib in quotes',
    },
  ]);
});

test.each([
  [`\`\`\`yaml\n${SHOP}\`\`\``, 'Markdown fence'],
  [SHOP.replace('id: ', 'id:\u00a0'), 'no-break space'],
  ['// note\n{\n  "id": "a"\n}', 'JSON has no comments'],
])('text that was pasted badly is told what is wrong: %#', (source, hint) => {
  expect(loadDefinition(source).diagnose()[0].hint).toContain(hint);
});

describe('limits', () => {
  test.each([
    ['flow', `id: ${'['.repeat(100_000)}`],
    ['block', '- '.repeat(100_000)],
  ])('%s nesting is bounded', (_style, source) => {
    expect(found(source)).toEqual([expect.stringContaining('deeper than the limit of 128')]);
  });

  test('aliases count as what they stand for', () => {
    const levels = Array.from(
      { length: 30 },
      (_, at) => `x-${at + 1}: &a${at + 1} [*a${at}, *a${at}]`,
    );
    expect(found(['x-0: &a0 ha', ...levels].join('\n'))).toEqual([
      expect.stringContaining('aliases make the definition larger than the limit of 1 MiB'),
    ]);
  });

  test('size is bounded', () => {
    expect(found('#'.repeat(defaultLimits.sourceBytes + 1))).toEqual([
      '1:1 the definition is larger than the limit of 1 MiB',
    ]);
  });
});

describe('secrets', () => {
  const SECRET = 'hunter2hunter2';

  test('leave the definition for a table of their own', () => {
    const loaded = loadDefinition(`id: a\nversion: 1\nauth: { secret: ${SECRET} }`);
    expect(loaded.definition.auth).toEqual({ secretEnv: 'API_SECRET_1' });
    expect(loaded.secrets).toEqual({ API_SECRET_1: SECRET });
  });

  test.each([
    `auth: { secret: ${SECRET}, isuer: me }`,
    `auth: { secert: ${SECRET} }`,
    `auth: ${SECRET}`,
    `auht: { secret: ${SECRET} }`,
    `auth: { secret: "${SECRET} }`,
    `auth: { secret: a, secret: ${SECRET} }`,
    `auth:\n  secret: *${SECRET}`,
    `auth:\n  secret: !${SECRET}`,
    `auth:\n  secret: @${SECRET}`,
    `auth:\n  secret: a: ${SECRET}`,
    `auth: { secret ${SECRET} }`,
    `auth: { secret:${SECRET} }`,
    `auth: { secretEnv: ${SECRET}! }`,
    `x-key: &key ${SECRET}\nauth: { secret: *key }`,
    `auth: { jwksUrl: "https://me:${SECRET}@example.com" }`,
    `components: { a: { secrets: [KEY=${SECRET}], fiel: a } }`,
    `components: { a: { file: a, secrets: { KEY: ${SECRET} } } }`,
  ])('are not shown by the diagnostics of %j', (text) => {
    const diagnostics = loadDefinition(`id: a\nversion: 1\n${text}`).diagnose();
    expect(diagnostics.length).toBeGreaterThan(0);
    expect(JSON.stringify(diagnostics)).not.toContain('hunter2');
  });

  test("have their names shown, under a component's `secrets`", () => {
    const line = 'components: { a: { secrets: [PAY_KEY], fiel: a } }';
    expect(loadDefinition(`id: a\nversion: 1\n${line}`).diagnose()[0].excerpt.text).toBe(line);
  });
});

test('a span in a scalar of any style is found in the file', () => {
  const pieces = [' ', '\n', '\n\n', '\t', '"', "'", '\\', 'é', '🛒', '#', ': ', 'word ', '\u0007'];
  const filler = fc.array(fc.constantFrom(...pieces), { maxLength: 30 }).map((all) => all.join(''));
  const style = fc.constantFrom(
    'PLAIN',
    'QUOTE_DOUBLE',
    'QUOTE_SINGLE',
    'BLOCK_LITERAL',
    'BLOCK_FOLDED',
  );
  const property = fc.property(filler, filler, style, (before, after, defaultStringType) => {
    const script = `x${before}NEEDLE${after}`;
    const api = {
      id: 'a',
      version: 'v',
      routes: [{ method: 'get', path: '/', binding: { script } }],
    };
    const source = stringify(api, { defaultStringType, defaultKeyType: 'PLAIN', lineWidth: 40 });
    fc.pre(source.includes('NEEDLE'));
    const loaded = loadDefinition(source);
    const from = loaded.definition.routes[0].binding.script.indexOf('NEEDLE');
    const part = ['routes', 0, 'binding', 'script'];
    const [{ excerpt }] = loaded.diagnose([
      { severity: 'error', message: '', part, span: { from, to: from + 6 } },
    ]);
    expect(excerpt.text.slice(excerpt.from, excerpt.to)).toBe('NEEDLE');
  });
  fc.assert(property, { seed: 4, numRuns: 400 });
});

test('a mangled definition loads or gets a diagnostic', () => {
  const insertion = fc.constantFrom(...'{}[]:,-&*!|>"\'\n\t #?%', '', '<<: ', '---\n');
  const edits = fc.array(fc.tuple(fc.nat(SHOP.length), fc.nat(12), insertion), { maxLength: 4 });
  const property = fc.property(edits, (all) => {
    const source = all.reduce(
      (text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut),
      SHOP,
    );
    const loaded = loadDefinition(source);
    const errors = loaded.diagnose().filter(({ severity }) => severity === 'error');
    expect(errors.length > 0 || loaded.definition.id !== '').toBe(true);
  });
  fc.assert(property, { seed: 4, numRuns: 500 });
});

describe('a component', () => {
  const withComponent = (keys) => `id: a\nversion: 1\ncomponents:\n  c: { ${keys} }\n`;

  test('may have a source, and be exposed with or without one', () => {
    const built = loadDefinition(withComponent('source: c.ts, wit: c.wit, expose: yes'));
    expect(built.components).toEqual([{ name: 'c', file: 'c.ts', isSource: true, wit: 'c.wit' }]);
    const uploaded = loadDefinition(withComponent('expose: true'));
    expect(uploaded.components).toEqual([]);
    for (const { definition } of [built, uploaded])
      expect(definition.components).toEqual({ c: { expose: true } });
  });

  test.each([
    ['file: c.wasm, source: c.ts', 'a `file` or a `source`, not both'],
    ['file: c.wasm, wit: c.wit', '`wit` is for a component with a `source`'],
    ['source: c.wasm', 'this is a built component'],
    ['expose: true, reads: [get]', 'needs `file` or `source`'],
    ['source: c.ts, expose: [get]', '`expose` must be true or false'],
  ])('refuses %s', (keys, message) => {
    expect(found(withComponent(keys))).toEqual([expect.stringContaining(message)]);
  });
});
