import { filtersOverlap, matchSubject, parseSubject } from './subject-pattern';

test.each([
  ['orders.{id}.paid', 'orders.7.paid', { id: '7' }],
  ['orders.{id}.paid', 'orders.7.sent', undefined],
  ['orders.{id}', 'orders.7.paid', undefined],
  ['*.{+rest}', 'a.b.c', { rest: 'b.c' }],
  ['a.{+rest}', 'a', undefined],
  [undefined, 'a.b', {}],
])('%s matches %s as %j', (written, subject, variables) => {
  expect(matchSubject(parseSubject(written).pattern, subject)).toEqual(variables);
});

test.each([
  ['a..b', 'the subject has an empty token'],
  ['a.id-{id}', '`id-{id}` cannot be a token of a subject'],
  ['a b', '`a b` cannot be a token of a subject'],
  ['{id}.{id}', 'the subject has two variables called `id`'],
  ['{+rest}.a', '`{+rest}` takes the rest of the subject, so it must come last'],
  ['é'.repeat(513), 'the subject is longer than 1024 bytes'],
])('mistake %#', (written, message) => {
  expect(parseSubject(written).mistakes).toMatchObject([{ message }]);
});

test.each([
  ['a.*', '*.b', true],
  ['a.>', 'a.b.c', true],
  ['a.>', 'a', false],
  ['a.*', 'a.b.c', false],
  ['a.*', 'b.*', false],
])('whether %s overlaps %s', (left, right, expected) => {
  expect([filtersOverlap(left, right), filtersOverlap(right, left)]).toEqual([expected, expected]);
});
