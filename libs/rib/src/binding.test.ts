import { readFileSync } from 'node:fs';
import { functionResolver, readInterface } from '@keelson/wit';
import { compileBinding, mentionedComponents } from './index';

const { functions } = readInterface(
  readFileSync(new URL('cases/zoo.wit', import.meta.url), 'utf8'),
);
const component = { name: 'zoo', functions, resolveFunction: functionResolver(functions) };
const route = { label: 'GET /pens/{pen}', pathVariables: ['pen'], queryVariables: [] };
const emu = { 'pet-name': 'Em', 'weight-kg': 40, diet: 'seeds', note: null };
const string = { kind: 'string' };

function compile(binding, context = {}) {
  const findComponent = (name) => (name === 'farm' ? { ...component, name } : undefined);
  const { compiled, diagnostics } = compileBinding(binding, {
    component,
    findComponent,
    ...context,
  });
  expect(diagnostics).toEqual([]);
  return compiled;
}

/** Evaluates a binding whose calls are answered, in order, with `answers`. */
async function run(binding, request = {}, answers = [], context = {}) {
  const calls = [];
  const invoke = async (call) => {
    calls.push({ ...call, function: call.function.path.join('/') });
    return answers[call.ordinal] ?? null;
  };
  const outcome = await compile(binding, context)
    .evaluate(request, invoke)
    .catch((error) => error);
  return { outcome, calls };
}

const admit = {
  workerName: 'pen-${request.path.pen}',
  functionName: 'api/admit',
  functionParams: ['${request.body}'],
};

describe('a function binding', () => {
  test('names the worker, drops extra fields and gives the bare result', async () => {
    const request = {
      path: { pen: '007' },
      headers: { 'x-key': 'k' },
      body: { ...emu, note: undefined, legs: 2 },
    };
    const binding = { ...admit, idempotencyKey: '${request.headers.X-Key}' };
    expect(await run(binding, request, [{ ok: 1 }])).toEqual({
      outcome: { kind: 'value', value: { ok: 1 } },
      calls: [
        {
          component: 'zoo',
          worker: 'pen-007',
          function: 'api/admit',
          params: [emu],
          ordinal: 0,
          idempotencyKey: 'k',
        },
      ],
    });
  });

  test('reads the fields of a form as text', async () => {
    const body = { ...emu, 'weight-kg': '40' };
    expect(
      (await run(admit, { path: { pen: 'a' }, body, textBody: true })).calls[0].params,
    ).toEqual([emu]);
    expect((await run(admit, { path: { pen: 'a' }, body })).outcome).toMatchObject({
      fault: 'request',
      requestField: 'body.weight-kg',
    });
  });

  test.each([
    [{ path: { pen: 'a' } }, 'body: this is required, but missing'],
    [{ path: { pen: 'a' }, body: { ...emu, diet: 'seed' } }, 'did you mean `seeds`?'],
    [{ path: { pen: 'a' }, body: { ...emu, diet: 'Seeds' } }, 'body.diet'],
    [{ path: { pen: 'é'.repeat(99) }, body: emu }, 'limit of 200 bytes'],
  ])('blames the request, and calls nothing: %#', async (request, message) => {
    expect(await run(admit, request)).toMatchObject({
      outcome: { fault: 'request', message: expect.stringContaining(message) },
      calls: [],
    });
  });

  test('refuses before the call what only the response reads', async () => {
    const binding = { workerName: 'w', functionName: 'ping', response: '${request.body.n + 1}' };
    expect(await run(binding, { body: { n: 'x' } })).toMatchObject({
      outcome: { requestField: 'body.n' },
      calls: [],
    });
  });

  test('requires a declared query value unless its use is optional', async () => {
    const binding = {
      workerName: 'w',
      functionName: 'page',
      functionParams: ['${request.path.n}', '${request.query.size}'],
    };
    const context = { route: { ...route, queryVariables: ['n', 'size', 'unread'] } };
    expect(compile(binding, context).needs.query).toEqual([
      { name: 'n', type: { kind: 'u16' }, required: true },
      { name: 'size', type: { kind: 'u8' }, required: false },
      { name: 'unread', type: string, required: true },
    ]);
    expect(
      (await run(binding, { query: { n: '2', unread: '' } }, [], context)).calls[0].params,
    ).toEqual([2, null]);
    expect((await run(binding, { query: { n: '2' } }, [], context)).outcome.requestField).toBe(
      'query.unread',
    );
  });

  test("takes a resource's arguments from the function's name", async () => {
    const binding = {
      workerName: 'w',
      functionName: 'zoo:pen/api.{tally("a").bump}',
      functionParams: ['${2}\n'],
    };
    expect((await run(binding)).calls).toMatchObject([{ params: [2], constructorArgs: ['a'] }]);
  });

  test('passes on what invoke throws', async () => {
    const error = new Error('trap');
    await expect(
      compile({ script: 'instance("w").ping()' }).evaluate({}, () => Promise.reject(error)),
    ).rejects.toBe(error);
  });
});

describe('a script', () => {
  test('calls workers in order, in loops and across components', async () => {
    const script = `
      let pens = [instance("a"), instance("b")];
      let fed = for pen in pens { yield pen.feed("emu", 5); };
      instance("c", "farm").reset[admin]();
      if fed[0] > 9 && pens[0].ping() == "up" then 0 else reduce sum, n in fed from 0 { yield sum + n + len(pens[1].ping()); }`;
    const { outcome, calls } = await run({ script }, {}, [1, 2, null, 'up', 'up']);
    expect(outcome.value).toBe(7);
    expect(
      calls.map((call) => `${call.ordinal} ${call.component} ${call.worker} ${call.function}`),
    ).toEqual([
      '0 zoo a api/feed',
      '1 zoo b api/feed',
      '2 farm c admin/reset',
      '3 zoo b ping',
      '4 zoo b ping',
    ]);
    expect(mentionedComponents({ script })).toEqual(['farm']);
  });

  test('finds a resource by its arguments, and gets a handle only where one is needed', async () => {
    const script =
      'let w = instance("w"); let t = w.tally("a"); t.bump(2); w.total(t); w.tally.largest().bump(1); {t: t}';
    const { outcome, calls } = await run({ script }, {}, [2, 'worker://h1', 2, 'worker://h2', 3]);
    expect(calls.map((call) => [call.function, call.params, call.constructorArgs])).toEqual([
      ['api/tally/bump', [2], ['a']],
      ['api/tally/new', [], ['a']],
      ['api/total', ['worker://h1'], undefined],
      ['api/tally/largest', [], undefined],
      ['api/tally/bump', ['worker://h2', 1], undefined],
    ]);
    expect(outcome.value).toEqual({ t: 'worker://h1' });
  });

  test.each([
    'zoo:pen/api.{mark}({Tagged, Ringed}, live-fish)',
    '${mark(["tagged", "ringed"], "live-fish")}',
    'let d: diet = live-fish; instance().mark[zoo:pen/api]({ringed, tagged}, d)',
  ])("calls the binding's own worker: %s", async (response) => {
    expect((await run({ workerName: 'w', response })).calls).toMatchObject([
      { worker: 'w', params: [['ringed', 'tagged'], 'live-fish'] },
    ]);
  });

  test.each([
    ['for pair in request.body { yield pair[1]; }', [1]],
    ['for i in [] { yield request.body.absent; }', []],
    ['if false then request.body.absent else 1', 1],
  ])('refuses up front only what is sure to fail: %s', async (rest, value) => {
    const { outcome } = await run({ script: `instance("w").ping(); ${rest}` }, { body: { a: 1 } });
    expect(outcome).toEqual({ kind: 'value', value });
  });

  test('stops at the limit on calls', async () => {
    const { outcome, calls } = await run({
      script: 'for i in 0..500 { yield instance("w").reset[api](); }',
    });
    expect([outcome.fault, calls.length]).toEqual(['limit', 100]);
  });
});

describe('the answer', () => {
  const data = { status: 404, body: 'x' };

  test.each([
    ['{status: 201}', { kind: 'http', status: 201, headers: {} }],
    [
      'let r = {body: 1, headers: {X-A: 2, b: none, c: "é"}}; if true then r else 0',
      { kind: 'http', status: 200, headers: { 'x-a': '2', c: '%C3%A9' }, body: 1 },
    ],
    [
      '{body: {status: "open"}}',
      { kind: 'http', status: 200, headers: {}, body: { status: 'open' } },
    ],
    ['request.body', { kind: 'value', value: data }],
    ['if false then {status: 500} else request.body', { kind: 'value', value: data }],
    [
      'if false then {status: 500} else [{status: 404, body: "x"}][0]',
      { kind: 'value', value: data },
    ],
    ['{status: "open", count: 1}', { kind: 'value', value: { status: 'open', count: 1 } }],
  ])('%s', async (script, expected) => {
    expect((await run({ script }, { body: data })).outcome).toEqual(expected);
  });

  test('keeps a request from splitting a header', async () => {
    const script = '{status: 302, headers: {location: "/${request.query.to}"}}';
    expect((await run({ script }, { query: { to: 'a\r\nSet-Cookie: x' } })).outcome.fault).toBe(
      'request',
    );
  });

  test('has its types inferred by status', () => {
    const response =
      '${match worker.response { ok(n) => {status: 201, body: {count: n}}, err(pen-full(_)) => {status: 409}, err(e) => "no" }}';
    const { responses, needs, functions } = compile({ ...admit, response }, { route });
    expect(responses).toEqual([
      {
        status: 201,
        bodies: [{ kind: 'record', fields: [{ name: 'count', type: { kind: 'u32' } }] }],
      },
      { status: 409, bodies: [] },
      { status: 200, bodies: [string] },
    ]);
    expect(needs).toMatchObject({
      path: [{ name: 'pen', type: string }],
      body: { name: 'animal', open: true },
    });
    expect(functions.map((each) => each.function.name)).toEqual(['zoo:pen/api/admit']);
  });

  test('needs of the body only what every run reads', () => {
    const script = `
      let w = instance(request.headers.X-Pen);
      for meal in request.body.meals { yield w.feed(meal.name, 1); };
      if request.body.loud then w.find(request.body.who) else none`;
    const { body, headers } = compile({ script }).needs;
    const meal = { kind: 'record', open: true, fields: [{ name: 'name', type: string }] };
    expect(body.fields).toEqual([
      { name: 'meals', type: { kind: 'list', element: meal } },
      { name: 'loud', type: { kind: 'bool' } },
      { name: 'who', type: string, optional: true },
    ]);
    expect(headers).toEqual([{ name: 'x-pen', type: string, required: true }]);
  });
});

describe('a contract', () => {
  const integer = { kind: 's64' };
  const Animal = { kind: 'ref', ref: 'Animal' };
  const definitions = {
    Animal: {
      kind: 'record',
      fields: [
        { name: 'pet_name', type: string },
        { name: 'weightKg', type: integer },
        {
          name: 'diet',
          type: { kind: 'variant', bare: true, cases: [{ name: 'Seeds' }, { name: 'LiveFish' }] },
        },
        { name: 'note', type: string, optional: true },
        { name: 'young', type: { kind: 'list', element: Animal }, optional: true },
      ],
    },
  };
  const refusal = {
    kind: 'variant',
    bare: true,
    cases: [{ name: 'PenFull', type: integer }, { name: 'OutOfFeed' }],
  };
  const result = (err) => ({
    kind: 'variant',
    bare: true,
    cases: [
      { name: 'Ok', type: integer },
      { name: 'Err', type: err },
    ],
  });
  const under = (input, output) => ({ contract: { input, output, definitions } });
  const through = (functionName) => ({
    workerName: 'w',
    functionName,
    functionParams: ['${request.body}'],
  });
  const body = { pet_name: 'Em', weightKg: 40, diet: 'LiveFish' };

  test('renames on the way in and out', async () => {
    const { outcome, calls } = await run(
      through('admit'),
      { body },
      [{ err: { 'out-of-feed': null } }],
      under(Animal, result(refusal)),
    );
    expect(calls[0].params).toEqual([{ ...emu, diet: 'live-fish' }]);
    expect(outcome.value).toEqual({ Err: 'OutOfFeed' });
    const found = await run(
      through('find'),
      { body: 'Em' },
      [calls[0].params[0]],
      under(string, { kind: 'option', inner: Animal }),
    );
    expect(found.outcome.value).toStrictEqual(body);
  });

  test('blames the request for what the component cannot take', async () => {
    const { outcome } = await run(
      through('admit'),
      { body: { ...body, weightKg: -1 } },
      [],
      under(Animal, result(refusal)),
    );
    expect(outcome).toMatchObject({ fault: 'request', requestField: 'body.weightKg' });
  });

  test('turns maps into lists of pairs and back', async () => {
    const map = { kind: 'map', key: string, value: integer };
    const { outcome, calls } = await run(
      through('stock'),
      { body: { Sea_Weed: 1 } },
      [[['Sea_Weed', 2]]],
      under(map, map),
    );
    expect([calls[0].params, outcome.value]).toEqual([[[['Sea_Weed', 1]]], { Sea_Weed: 2 }]);
  });

  test('matches its cases and optional fields, and passes recursive types', async () => {
    const script =
      "match (request.body.diet, request.body.note) { (live-fish, none) => request.body.pet-name, _ => '' }";
    expect((await run({ script }, { body }, [], under(Animal, string))).outcome.value).toBe('Em');
    const family = { ...body, young: [{ ...body, young: [] }] };
    expect(
      (await run({ script: 'request.body' }, { body: family }, [], under(Animal, Animal))).outcome
        .value,
    ).toEqual(family);
  });

  test('is refused if one case of the result has no place in it', () => {
    const narrow = result({ ...refusal, cases: refusal.cases.slice(1) });
    const { diagnostics } = compileBinding(through('admit'), {
      component,
      ...under(Animal, narrow),
    });
    expect(diagnostics).toMatchObject([
      { severity: 'error', field: 'functionName', message: expect.stringContaining('`pen-full`') },
    ]);
  });
});
