const POLL_MS = 100;

/**
 * Under an older Node, a launcher runs this process as its child. It passes on every signal but
 * SIGKILL, so when it is gone, this process goes the same way.
 */
export function followLauncher(): void {
  const launcher = Number(process.env.KEELSON_LAUNCHER_PID);
  if (!launcher) return;
  delete process.env.KEELSON_LAUNCHER_PID;
  setInterval(() => {
    if (process.ppid !== launcher) process.kill(process.pid, 'SIGKILL');
  }, POLL_MS).unref();
}
