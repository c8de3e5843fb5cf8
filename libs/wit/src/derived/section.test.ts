import { readInterface } from '../interface';
import { witNames } from './carrier';
import { withDerivedTypes } from './section';

const { functions } = readInterface(`package a:b;
interface types { enum e { a, b } variant v { a, b } }
world w { use types.{e, v}; export f: func(x: e, y: v); }`);

const ENUM = { kind: 'enum', cases: ['A', 'B'] };
const caseOf = (tag) => ({
  kind: 'record',
  fields: [{ name: 't', type: { kind: 'enum', cases: [tag] } }],
});
const UNION = { kind: 'union', tag: 't', cases: [caseOf('A'), caseOf('B')] };

function read({ x = ENUM, y = UNION, format = 1, ...more }) {
  const params = [
    { name: 'x', type: x },
    { name: 'y', type: y },
  ];
  const section = { format, functions: [{ name: 'f', spelling: 'f', params, ...more }] };
  return withDerivedTypes(functions, JSON.stringify(section));
}

test('a section gives its types to the functions of the WIT', () => {
  expect(read({ doc: 'Does.' })).toMatchObject([
    { name: 'f', path: ['f'], doc: 'Does.', params: [{ type: ENUM }, { type: UNION }] },
  ]);
});

test.each([
  ['another function', { name: 'g' }],
  ['a result', { result: { kind: 'u8' } }],
  ['a key that is not its to set', { read: true }],
  ['a spelling that is no name', { spelling: 'f(); g' }],
  ['another kind', { x: { kind: 'string' } }],
  ['a kind that is not derived', { x: { kind: 'ref', ref: 'e' } }],
  ['more cases', { x: { kind: 'enum', cases: ['A', 'B', 'C'] } }],
  ['a case twice', { x: { kind: 'enum', cases: ['A', 'A'] } }],
  ['a tag twice', { y: { ...UNION, cases: [caseOf('A'), caseOf('A')] } }],
  ['no tag', { y: { ...UNION, tag: 'u' } }],
])('one with %s is refused', (_, change) => {
  expect(() => read(change)).toThrow('It does not fit the WIT of `f`');
});

test('one in a later format is refused', () => {
  expect(() => read({ format: 2 })).toThrow('a later Keelson');
});

test('any text gets a name in WIT, and no two the same', () => {
  expect(witNames(['productID', 'HTMLPage', 'line_1', '404', '✓', '', 'a-b', 'ab', 'aB'])).toEqual([
    'product-id',
    'html-page',
    'line1',
    'x404',
    'x',
    'x2',
    'a-b',
    'ab2',
    'a-b3',
  ]);
});
