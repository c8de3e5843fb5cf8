import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { connect } from '@keelson/client';
import { compileBinding, readSampleRequest } from '@keelson/rib';
import { buildGuest, runCli, startKeelson } from '@keelson/testing';
import { parseJson, stringifyJson } from '@keelson/types';

let keelson, client;

beforeAll(async () => {
  const guest = buildGuest('shelf');
  keelson = await startKeelson();
  client = await connect(keelson.endpoints.admin);
  expect(await keelson.cli(['component', 'add', await guest, '-c', 'shelf'])).toMatchObject({
    code: 0,
  });
});

afterAll(async () => {
  await client?.close();
  await keelson?.stop();
});

const call = (name, args) => client.request({ action: 'call', uri: `/rib/${name}`, args });

describe('the manual', () => {
  const manual = readFileSync(installedPath('docs', 'rib.md'), 'utf8');
  const blocks = (language) =>
    [...manual.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)\n\`\`\``, 'gms'))].map(
      (match) => match[1],
    );
  const examples = (language) =>
    blocks(language)
      .flatMap((block) => block.split('\n'))
      .map((line) => {
        const [, source, mark, rest] = /^(.*) \/\/ (=>|error:) (.*)$/.exec(line);
        return mark === '=>' ? { source, value: parseJson(rest) } : { source, error: rest };
      });
  const request = parseJson(blocks('json')[0]);
  const callsWorkers = ({ source }) => source.includes('instance(');

  test.each([
    ...examples('rib').filter((example) => !callsWorkers(example)),
    ...examples('rib-template').map((example) => ({ ...example, form: 'template' })),
  ])('$source', async ({ source, form, value, error }) => {
    const [status, message, result] = await call('eval', { source, form, request });
    if (error) expect([status, message]).toEqual([400, expect.stringContaining(error)]);
    else expect(stringifyJson([status, result])).toBe(stringifyJson([200, value]));
  });

  test.each(examples('rib-response'))('$source', async ({ source, value }) => {
    const { compiled } = compileBinding({ script: source }, {});
    expect(await compiled.evaluate(readSampleRequest(request))).toEqual({
      kind: expect.any(String),
      ...value,
    });
  });

  test('its calls run in the REPL', async () => {
    const calls = examples('rib').filter(callsWorkers);
    const args = [
      'rib',
      'repl',
      '-c',
      'shelf',
      '--format',
      'json',
      '--request',
      stringifyJson(request),
    ];
    const stdout = calls.map(({ value }) => `${stringifyJson(value)}\n`).join('');
    const input = calls.map(({ source }) => source).join('\n');
    expect(await keelson.cli(args, { input })).toEqual({ code: 0, stdout, stderr: '' });
  });

  test('its commands run with no server', async () => {
    const commands = blocks('sh')[0]
      .split('\n')
      .map((line) =>
        line
          .match(/'[^']*'|\S+/g)
          .slice(1)
          .map((word) => word.replaceAll("'", '')),
      );
    const results = await Promise.all(commands.map((args) => runCli(args)));
    expect(results.map(({ code, stdout }) => [code, stdout.replace(/\s+/g, ' ').trim()])).toEqual([
      [0, '[ 1, 4, 9 ]'],
      [0, '3'],
      [0, 'type: record { id: u8 } request.path.id: u8'],
    ]);
  });
});

describe('/rib/', () => {
  test('eval reads a typed response, and refuses one that does not fit', async () => {
    const response = { type: 'option<tide>', types: 'enum tide { flood, ebb }', value: 'ebb' };
    const source = 'match worker.response { some(ebb) => 1, _ => 0 }';
    expect((await call('eval', { source, response })).slice(0, 3)).toEqual([200, 'OK', 1]);
    for (const [change, message] of [
      [{ value: 'neap' }, /^response.value/],
      [{ type: 'tides' }, /^response.type/],
    ]) {
      const [status, said] = await call('eval', { source, response: { ...response, ...change } });
      expect([status, said]).toEqual([400, expect.stringMatching(message)]);
    }
  });

  test('a failure while evaluating has a place', async () => {
    const [status, , , meta] = await call('eval', { source: 'let n = 0;\r\n1 / n' });
    expect([status, meta['func.diagnostics']]).toMatchObject([
      400,
      [{ message: 'division by zero', line: 2, column: 5 }],
    ]);
  });

  test('check knows the components', async () => {
    const [, , result] = await call('check', {
      source: 'find(request.query.title)',
      component: 'shelf',
    });
    expect(result).toMatchObject({ type: 'option<book>', needs: { 'query.title': 'string' } });
    const [status, , , meta] = await call('check', {
      source: 'instance("a", "shelf").fnd(); instance("a", "gone")',
    });
    expect([status, meta['func.diagnostics']]).toMatchObject([
      400,
      [{ hint: 'did you mean `find`?' }, { message: 'unknown component `gone`' }],
    ]);
  });
});

describe('the commands', () => {
  test('check points into a file, however it was saved', async () => {
    const file = join(keelson.folder, 'Saved.RIB');
    writeFileSync(file, Buffer.from('\uFEFFlet a = 1;\r\na + b\r\n', 'utf16le'));
    expect(await runCli(['rib', 'check', file])).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('Saved.RIB:2:5'),
    });
  });

  test('the REPL joins lines, and goes on after a trap', async () => {
    const input = 'let n = add({\n  title: "A", pages: 1\n})\nfail()\n(n, find("A"))\n1 +';
    const { code, stdout, stderr } = await keelson.cli(['rib', 'repl', '-c', 'shelf', '-w', 'b'], {
      input,
    });
    expect([code, stdout]).toEqual([1, '(1, some({title: "A", pages: 1, note: none}))\n']);
    expect(stderr).toMatch(/^error: .*ends too early/s);
  });
});
