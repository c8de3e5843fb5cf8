// The three standard streams, none of which is a terminal.
import type { HostInterface } from './interface';

export const stdio: Record<string, HostInterface> = {
  'wasi:cli/terminal-input': {},
  'wasi:cli/terminal-output': {},
};

for (const kind of ['stdin', 'stdout', 'stderr']) {
  stdio[`wasi:cli/${kind}`] = { [`get-${kind}`]: () => ({ kind }) };
  stdio[`wasi:cli/terminal-${kind}`] = { [`get-terminal-${kind}`]: () => undefined };
}
