// What a guest wrote to stderr before it trapped, as its author should read it.

const BACKTRACE_NOTE = /\s*^note: run with `RUST_BACKTRACE=1`.*$/m;
/** componentize-qjs reports a JavaScript fault as a panic of its own Rust code. */
export const ENGINE_PANIC =
  /\n?^thread '<unnamed>' .*panicked at crates\/runtime\/src\/(interpreter|call)\.rs:.*\n/m;
const DEBUG_FORM = /Exception \{ message: Some\("(.*)"\), stack: Some\("(.*)"\) \}/;
const OWN_FRAME = /^( +at |\s*\S*@).*(\(native\)|keelson-(runtime\/|(entry|bundle)\.js).*)$/;
const MAX_MESSAGE_LENGTH = 2048;

/** Keeps a text's start, which says what happened, and its end, which says where. */
function shortened(text: string): string {
  if (text.length <= MAX_MESSAGE_LENGTH) return text;
  return `${text.slice(0, MAX_MESSAGE_LENGTH / 2)}…${text.slice(-MAX_MESSAGE_LENGTH / 2)}`.toWellFormed();
}

export function withLastWords(message: string, stderrTail: string, outOfMemory: boolean): string {
  const fault = faultIn(stderrTail);
  if (!fault) {
    const tail = withoutOwnFrames(stderrTail.replace(BACKTRACE_NOTE, ''));
    return tail ? `${message}. Its stderr ends with:\n${tail}` : message;
  }
  if (!fault.isException) return `The guest trapped: ${fault.text}`;
  return outOfMemory
    ? message + shortened(fault.text.replace(/^.*/, ''))
    : `The guest trapped on an uncaught exception: ${shortened(fault.text)}`;
}

/** What goes to the worker's output in place of the engine's panic. */
export function describePanic(panic: string): string {
  const fault = faultIn(panic);
  if (!fault) return panic;
  return `${fault.isException ? 'Uncaught exception' : 'The guest trapped'}: ${fault.text}\n`;
}

function faultIn(stderr: string): { isException: boolean; text: string } | undefined {
  const header = ENGINE_PANIC.exec(stderr);
  const text = header && stderr.slice(header.index + header[0].length).replace(BACKTRACE_NOTE, '');
  if (!text) return undefined;
  if (header[1] === 'interpreter') return { isException: true, text: describeException(text) };
  const misfit = text.trim().replace(/: FromJs \{ from: "(\w+)".*/, ', got $1');
  return { isException: false, text: `it gave a value that does not fit its WIT type: ${misfit}` };
}

function describeException(text: string): string {
  const [, message, stack] = DEBUG_FORM.exec(text) ?? [];
  const plain =
    stack === undefined
      ? text.replace(/^Failed to \w+ '.*?': (Error: )?/, '')
      : `${message}\n${stack}`.replace(/\\([n"\\])/g, (_, mark: string) =>
          mark === 'n' ? '\n' : mark,
        );
  return withoutOwnFrames(plain)
    .replace(/\n+(?=\n|$)/g, '')
    .replace(/^( +at .*\()\//gm, '$1');
}

function withoutOwnFrames(text: string): string {
  return text
    .split('\n')
    .filter((line) => !OWN_FRAME.test(line))
    .join('\n');
}
