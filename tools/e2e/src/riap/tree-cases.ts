// What every transport must answer alike. `W` stands for a worker that nothing has called.
export const W = '/workers/math/nobody';

const MULTIPLY = `${W}/math/multiply2`;
const DELETE_USER = `${W}/utils/delete-user`;
const FUNCTION_ACTIONS = [
  'info',
  'actions',
  'meta',
  'call',
  'complete_arg_val',
  'complete_arg_elem',
];
const PACKAGE_ACTIONS = ['info', 'actions', 'meta', 'list', 'child_metas'];
const ROOT_ACTIONS = [
  ...PACKAGE_ACTIONS,
  'srvinfo',
  'begin_tx',
  'commit_tx',
  'rollback_tx',
  'savepoint_tx',
  'release_tx_savepoint',
  'list_txs',
];
const FLOAT = ['float', { req: 1 }];

/** An action, a URI, other keys, and what the result must hold. */
export const ANSWERED: [string, string, object, unknown][] = [
  ['info', '/', {}, { type: 'package', uri: '/' }],
  ['info', '/registry', {}, { type: 'package', uri: '/registry/' }],
  [
    'info',
    'pl:/lifecycle/simulated-crash',
    {},
    { type: 'function', uri: '/lifecycle/simulated_crash' },
  ],
  ['info', `riap://perl${W}/$status`, {}, { type: 'variable', uri: `${W}/$status` }],
  ['info', `${W}/multiply2`, {}, { uri: MULTIPLY }],
  ['info', `${W}/test:math/utils.{tally.new}`, {}, { uri: `${W}/utils/tally/new` }],
  ['info', '/workers/math/a.b é/', {}, { uri: '/workers/math/a%2Eb%20%C3%A9/' }],
  ['actions', MULTIPLY, {}, FUNCTION_ACTIONS],
  ['actions', '/', {}, ROOT_ACTIONS],
  ['actions', '/registry/', {}, PACKAGE_ACTIONS],
  ['info', '/', { fmt: 'yaml', loglevel: 4 }, { acts: ROOT_ACTIONS }],
  [
    'actions',
    `${W}/$version`,
    { detail: true },
    [
      { name: 'info' },
      { name: 'actions' },
      { name: 'meta' },
      { name: 'get', summary: "Give the variable's value" },
    ],
  ],
  [
    'list',
    '/',
    {},
    ['apis/', 'definitions/', 'idl/', 'lifecycle/', 'registry/', 'rib/', 'workers/'],
  ],
  ['list', '/workers/', { q: 'math' }, ['math/']],
  ['list', `${W}/`, {}, ['math/', 'utils/', '$status', '$version']],
  ['list', `${W}/`, { type: 'variable' }, ['$status', '$version']],
  [
    'list',
    `${W}/`,
    { recursive: true, type: 'function', q: 'NE' },
    ['utils/tally/new', 'utils/tally/next'],
  ],
  [
    'list',
    `pl:${W}/math`,
    { type: 'function', q: 'mult', detail: true },
    [
      {
        uri: 'multiply2',
        type: 'function',
        summary: 'multiply2(a: f64, b: f64) -> f64',
        abs_uri: MULTIPLY,
      },
      { uri: 'multmany', type: 'function', summary: 'multmany(factors: list<f64>) -> f64' },
    ],
  ],
  [
    'child_metas',
    `${W}/`,
    {},
    {
      'math/': { v: 1.1, summary: 'The interface test:math/math' },
      $version: { schema: ['int', { min: 0 }] },
    },
  ],
  [
    'meta',
    MULTIPLY,
    {},
    {
      v: 1.1,
      args: { a: { schema: FLOAT, req: 1, pos: 0 }, b: { schema: FLOAT, req: 1, pos: 1 } },
      result: { schema: FLOAT },
      features: { dry_run: 1, tx: { v: 2 } },
    },
  ],
  ['get_meta', DELETE_USER, {}, { args: { dry_eyed: { schema: ['bool', {}], req: 0, pos: 1 } } }],
  [
    'meta',
    `${W}/accumulate`,
    {},
    { args: { amount: { schema: ['int', { max: 2n ** 64n - 1n }] } } },
  ],
  [
    'meta',
    '/registry/add',
    {},
    { args: { wasm: { schema: ['buf', { req: 1 }], stream: 1, partial: 1 } } },
  ],
  [
    'complete_arg_val',
    DELETE_USER,
    { arg: 'username', word: 'st' },
    ['stella', 'steven', 'stuart'],
  ],
  ['complete_arg_val', DELETE_USER, { arg: 'username', word: 'x' }, []],
  ['complete_arg_val', DELETE_USER, { arg: 'dry-eyed' }, ['false', 'true']],
  ['complete_arg_elem', DELETE_USER, { arg: 'rights', index: 1, word: 'r' }, ['read', 'run']],
  ['complete_arg_val', '/lifecycle/get', { arg: 'component', word: 'm' }, ['math']],
  [
    'complete_arg_val',
    '/lifecycle/invoke',
    { arg: 'function', word: 'math/m', args: { component: 'math' } },
    ['math/multiply2', 'math/multmany'],
  ],
  ['srvinfo', '/', {}, {}],
];

/** An action, a URI, other keys, the status, and what the message must say. */
export const REFUSED: [string, string, object, number, RegExp][] = [
  ['info', '/', { v: 1.3 }, 501, /version/],
  ['info', '/', { colour: 'red' }, 400, /Unknown request key `colour`/],
  ['lisst', '/', {}, 501, /did you mean `list`/],
  ['list', MULTIPLY, {}, 501, /is a function/],
  ['list', '/', { recursive: 'very' }, 400, /recursive/],
  ['get', MULTIPLY, {}, 501, /is a function/],
  ['call', '/', {}, 501, /package/],
  ['call', '/registry/', {}, 501, /package/],
  ['call', `${W}/utils/tally`, {}, 501, /not a function/],
  ['call', `${W}/util`, {}, 404, /no function `util`/],
  ['call', '/nowhere/f', {}, 404, /nowhere/],
  ['call', 'http://elsewhere.invalid/f', {}, 501, /remote URI/],
  ['meta', '/registri/', {}, 404, /did you mean `registry`/],
  ['meta', '/workers/maths/w/', {}, 404, /did you mean `math`/],
  ['meta', `${W}/math/multiply3`, {}, 404, /multiply2/],
  ['meta', '/registry/list/more', {}, 404, /is a function/],
  ['meta', '/workers/math/%2E%2E/', {}, 400, /worker name/],
  ['get', `${W}/$status`, {}, 404, /nobody/],
  ['complete_arg_val', DELETE_USER, {}, 400, /arg/],
  ['complete_arg_val', DELETE_USER, { arg: 'user_name' }, 400, /did you mean `username`/],
  ['complete_arg_elem', DELETE_USER, { arg: 'rights' }, 400, /index/],
  ['call', MULTIPLY, { args: { a: 2 } }, 400, /^Missing required argument: b$/],
  ['call', MULTIPLY, { args: { a: '2', b: 3 } }, 400, /number/],
  ['call', `${W}/echo-text`, { args: { 'text:base64': '/w==' } }, 400, /not UTF-8/],
  ['call', `${W}/reverse`, { args: { 'bytes:base64': 'QQ==QQ==' } }, 400, /not valid base64/],
  ['call', '/registry/get', { args: { 'name:base64': '/w==' } }, 400, /not UTF-8/],
  ['call', MULTIPLY, { stream_arg: true }, 501, /stream/],
  ['call', '/registry/remove', { dry_run: true, args: { name: 'math' } }, 412, /dry run/],
];
