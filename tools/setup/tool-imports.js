// Keelson's own, in place of jco's file of this name. Its tools are given bytes and give bytes, so
// they need no files. jco's WASI host would open the whole disk to them, and start a thread.
import { readFile } from 'node:fs/promises';

/** A tool prints only when it panics. */
class OutputStream {
  checkWrite = () => 65_536n;
  write = (bytes) => void process.stderr.write(Uint8Array.from(bytes));
  blockingWriteAndFlush = this.write;
  blockingFlush() {}
}

class Unused {}
const nothing = () => undefined;

export const createToolImports = () => ({
  'wasi:cli/environment': { getEnvironment: () => [] },
  'wasi:cli/exit': {
    exit() {
      throw new Error('the tool exited');
    },
  },
  'wasi:cli/stdin': { getStdin: () => new Unused() },
  'wasi:cli/stdout': { getStdout: () => new OutputStream() },
  'wasi:cli/stderr': { getStderr: () => new OutputStream() },
  'wasi:cli/terminal-input': { TerminalInput: Unused },
  'wasi:cli/terminal-output': { TerminalOutput: Unused },
  'wasi:cli/terminal-stdin': { getTerminalStdin: nothing },
  'wasi:cli/terminal-stdout': { getTerminalStdout: nothing },
  'wasi:cli/terminal-stderr': { getTerminalStderr: nothing },
  'wasi:filesystem/preopens': { getDirectories: () => [] },
  'wasi:filesystem/types': {
    Descriptor: Unused,
    DirectoryEntryStream: Unused,
    filesystemErrorCode: nothing,
  },
  'wasi:io/error': { Error: Unused },
  'wasi:io/streams': { InputStream: Unused, OutputStream },
  'wasi:random/random': {
    getRandomBytes: (length) => crypto.getRandomValues(new Uint8Array(Number(length))),
  },
});

export const compileCoreModule = async (url) => WebAssembly.compile(await readFile(url));
