import { triggersOf } from '../triggers/trigger';
import { loadDefinition } from './load';

test('the names that places are stored under', () => {
  const { definition } = loadDefinition(`id: a
version: 1
triggers:
  - { cron: '0  3 * * *', binding: { script: '1' } }
  - { cron: '0 3 * * *', time-zone: UTC, binding: { script: '2' } }
  - { stream: ORDERS, subject: 'orders.{id}.paid', binding: { script: '1' } }
  - { stream: ORDERS, binding: { script: '1' } }
  - { name: payments, stream: ORDERS, binding: { script: '1' } }
`);
  expect([...triggersOf(definition).keys()]).toEqual([
    '0 3 * * * UTC',
    '0 3 * * * UTC (2)',
    'ORDERS orders.*.paid',
    'ORDERS >',
    'payments',
  ]);
});

test('a cron pattern that YAML takes for an alias gets a hint', () => {
  const loaded = loadDefinition('id: a\nversion: 1\ntriggers:\n  - cron: */5 * * * *\n');
  expect(loaded.diagnose()).toMatchObject([{ hint: 'put the pattern in quotes' }]);
});
