import { decodeSource, locate, renderDiagnostics } from './index';

const text = 'a: é\nb: 🚢\n';
const utf16 = (source) => Buffer.from(source, 'utf16le');

test.each([
  ['UTF-8 with a mark', Buffer.from(`\uFEFF${text}`)],
  ['CRLF', Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['CR', Buffer.from(text.replaceAll('\n', '\r'))],
  ['UTF-16', utf16(`\uFEFF${text}`)],
  ['UTF-16 with no mark', utf16(text)],
  ['big-endian UTF-16', utf16(`\uFEFF${text}`).swap16()],
])('%s reads like a clean file', (_how, bytes) => expect(decodeSource(bytes, 'f')).toBe(text));

test('a legacy code page is refused, with its line', () => {
  expect(() => decodeSource(Buffer.from('a\nb: é\n', 'latin1'), 'api.yaml')).toThrow(
    'api.yaml is not valid UTF-8 (line 2); save it as UTF-8',
  );
});

test('a diagnostic marks its span', () => {
  const source = 'first\n\tname: ${path.box}\n';
  const from = source.indexOf('box');
  const span = { from, to: from + 3 };
  const diagnostic = { severity: 'error', message: 'no `box`', span, hint: 'did you mean `bin`?' };
  expect(renderDiagnostics(locate([diagnostic], source, 'api.yaml')).split('\n')).toEqual([
    'error: no `box`',
    '  ┌─ api.yaml:2:15',
    '2 │  name: ${path.box}',
    '  │               ^^^ did you mean `bin`?',
  ]);
});
