// What a guest wrote to stderr before it trapped, as part of the failure's message.

const BACKTRACE_NOTE = /\s*^note: run with `RUST_BACKTRACE=1`.*$/m;
/** componentize-qjs reports a JavaScript fault as a panic of its own Rust code. */
const ENGINE_PANIC =
  /^thread '<unnamed>' .*panicked at crates\/runtime\/src\/(interpreter|call)\.rs:.*\n([^]*)/m;
const DEBUG_FORM = /Exception \{ message: Some\("(.*)"\), stack: Some\("(.*)"\) \}/;
const OWN_FRAME = /^ +at .*(\(native\)|\/keelson-(runtime\/|entry\.js).*)$/;

export function withLastWords(message: string, stderrTail: string, outOfMemory: boolean): string {
  const tail = stderrTail.replace(BACKTRACE_NOTE, '');
  const [, file, text] = ENGINE_PANIC.exec(tail) ?? [];
  if (!text) return tail ? `${message}. Its stderr ends with:\n${tail}` : message;
  if (file === 'call') {
    const fault = text.replace(/: FromJs \{ from: "(\w+)".*/, ', got $1');
    return `The guest trapped: it gave a value that does not fit its WIT type: ${fault}`;
  }
  const exception = describeException(text);
  return outOfMemory
    ? message + exception.replace(/^.*/, '')
    : `The guest trapped on an uncaught exception: ${exception}`;
}

function describeException(text: string): string {
  const [, message, stack] = DEBUG_FORM.exec(text) ?? [];
  const plain = stack
    ? `${message}\n${stack}`.replace(/\\([n"\\])/g, (_, mark: string) =>
        mark === 'n' ? '\n' : mark,
      )
    : text.replace(/^Failed to \w+ '.*?': (Error: )?/, '');
  const lines = plain.split('\n').filter((line) => line && !OWN_FRAME.test(line));
  return lines.join('\n').replace(/^( +at .*\()\//gm, '$1');
}
