// The rest of `console`.
import { format, margin, show } from '../console.js';
import { now } from './performance.js';

const { log, warn } = console;
const [counts, starts] = [new Map(), new Map()];

function group(...values) {
  if (values.length > 0) log(...values);
  margin.text += '  ';
}

function timeLog(label = 'default', ...values) {
  const start = starts.get(`${label}`);
  if (start === undefined) warn(`There is no timer named '${label}'`);
  else log('%s: %sms', label, Number((now() - start).toFixed(3)), ...values);
}

function table(data, wanted = undefined) {
  if (Object(data) !== data) return log(data);
  const rows =
    data instanceof Map ? [...data] : Object.entries(data instanceof Set ? [...data] : data);
  const records = rows.map(([, row]) => (Object(row) === row ? row : { Values: row }));
  const columns = wanted ?? [...new Set(records.flatMap(Object.keys))];
  const cell = (record, name) => (name in record ? show(record[name], [null]) : '');
  const lines = [
    ['(index)', ...columns.map(String)],
    ...records.map((record, at) => [
      show(rows[at][0]),
      ...columns.map((name) => cell(record, name)),
    ]),
  ];
  const widths = lines[0].map((_, at) =>
    lines.reduce((most, line) => Math.max(most, line[at].length), 0),
  );
  const rule = (left, middle, right) =>
    left + widths.map((width) => '─'.repeat(width + 2)).join(middle) + right;
  const [head, ...body] = lines.map(
    (line) => `│ ${line.map((text, at) => text.padEnd(widths[at])).join(' │ ')} │`,
  );
  log([rule('┌', '┬', '┐'), head, rule('├', '┼', '┤'), ...body, rule('└', '┴', '┘')].join('\n'));
}

Object.assign(console, {
  assert(holds, ...values) {
    if (!holds)
      warn(values.length > 0 ? `Assertion failed: ${format(values)}` : 'Assertion failed');
  },
  clear() {},
  count(label = 'default') {
    counts.set(`${label}`, (counts.get(`${label}`) ?? 0) + 1);
    log(`${label}: ${counts.get(`${label}`)}`);
  },
  countReset: (label = 'default') => void counts.delete(`${label}`),
  dir: (value) => log('%o', value),
  dirxml: log,
  group,
  groupCollapsed: group,
  groupEnd: () => void (margin.text = margin.text.slice(2)),
  table,
  time: (label = 'default') => void starts.set(`${label}`, now()),
  timeEnd(label = 'default') {
    timeLog(label);
    starts.delete(`${label}`);
  },
  timeLog,
  trace: (...values) => warn(`Trace: ${format(values)}\n${new Error().stack}`.trimEnd()),
});
