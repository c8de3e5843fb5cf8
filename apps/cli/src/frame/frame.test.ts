import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runCli } from '@keelson/testing';
import { defaultLimits } from '@keelson/types';
import { createProgram } from '../program';
import { readJsonOption, readSource } from './input';
import { formatResult, table } from './output';

const folder = mkdtempSync(join(tmpdir(), 'keelson-'));
afterAll(() => rmSync(folder, { recursive: true }));

test('every command has a description and the global options', () => {
  const all = (command) => [command, ...command.commands.flatMap(all)];
  for (const command of all(createProgram())) {
    expect([command.name(), command.description()]).not.toContain('');
    expect(command.helpInformation()).toMatch(/--token </);
    expect(command.helpInformation()).toMatch(/--format </);
  }
});

test.each([
  [['--format', 'yaml', 'rib', 'eval', '{a: 1}']],
  [['rib', '--format', 'yaml', 'eval', '{a: 1}']],
  [['rib', 'eval', '{a: 1}', '--format', 'yaml']],
])('a global option may stand anywhere: %j', async (args) => {
  expect(await runCli(args)).toEqual({ code: 0, stdout: 'a: 1\n', stderr: '' });
});

test.each([
  [['--help'], 0, 'stdout', 'Usage: keelson'],
  [[], 2, 'stderr', 'Usage: keelson'],
  [['srve'], 2, 'stderr', 'Did you mean serve?'],
  [['serve', 'gateway'], 2, 'stderr', 'needs --nats URL'],
  [['serve', 'other'], 2, 'stderr', 'worker-executor'],
  [['up', '--format', 'xml'], 2, 'stderr', 'text, json, yaml'],
  [['worker', 'delete', '-c', 'a', '-w', 'b'], 2, 'stderr', '--yes'],
])('%j exits with %d', async (args, code, stream, message) => {
  const result = await runCli(args);
  expect(result).toEqual({
    code,
    stdout: '',
    stderr: '',
    [stream]: expect.stringContaining(message),
  });
});

test('JSON and YAML keep 64-bit integers, and strings stay strings', () => {
  const result = { id: 2n ** 64n - 1n, answer: 'no' };
  expect(formatResult(result, 'json')).toContain('"id": 18446744073709551615,');
  expect(formatResult(result, 'yaml')).toBe('id: 18446744073709551615\nanswer: "no"\n');
});

test('a table aligns its cells, and shows control characters as text', () => {
  const rows = [{ name: 'a\x1b[2J\n', size: 1 }, { name: 'b' }];
  expect(table(rows, { name: (row) => row.name, size: (row) => row.size })).toBe(
    ['NAME          SIZE', 'a\\x1b[2J\\x0a  1', 'b             -'].join('\n'),
  );
});

test('files are read as people save them, up to the limit', async () => {
  const path = join(folder, 'args.json');
  writeFileSync(path, Buffer.from('\uFEFF[\r\n18446744073709551615]', 'utf16le'));
  expect(await readJsonOption('--args', `@${path}`, defaultLimits)).toEqual([2n ** 64n - 1n]);
  await expect(readSource(path, 10)).rejects.toThrow('args.json is over the limit of 10 bytes');
  await expect(readSource('/dev/zero', 1024)).rejects.toThrow('over the limit of 1 KiB');
  await expect(readSource(folder, 10)).rejects.toThrow('it is a folder');
});
