import type { Client, Following, LogLine } from '@keelson/client';

/** With no worker, it hears all of the component's, and each line names its own. */
export function followOutput(
  client: Client,
  [component, worker]: [component: string, worker?: string],
  onLine: (line: LogLine & { worker?: string }) => void,
): Promise<Following> {
  if (worker === undefined) return client.follow(component, onLine);
  return client.worker(component, worker).follow(onLine);
}
