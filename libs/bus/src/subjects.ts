import { encodeName, parseUri, type RiapRequest } from '@keelson/riap';

export const DEFAULT_PREFIX = 'keelson';

export const ROOT_PACKAGES = [
  'apis',
  'definitions',
  'idl',
  'lifecycle',
  'registry',
  'rib',
  'workers',
];

export interface Subjects {
  /** Takes any request. */
  riap: string;
  /** Takes `call` inside a root package. */
  call(root: string): string;
  worker(component: string, worker: string): string;
  /** With no worker, a pattern for all of the component's; with neither, for all. */
  logs(component?: string, worker?: string): string;
  /** Between services only, and free to change. Stored subjects are the exception. */
  internal(...tokens: (string | number)[]): string;
  /** The narrowest public subject that takes the request. */
  of(request: RiapRequest): string;
}

export function subjectsFor(prefix: string): Subjects {
  const subjects: Subjects = {
    riap: `${prefix}.riap`,
    call: (root) => `${prefix}.call.${root}`,
    worker: (component, worker) =>
      `${prefix}.call.workers.${encodeName(component)}.${encodeName(worker)}`,
    logs: (component, worker) =>
      [
        prefix,
        'logs',
        ...[component, worker].map((name) => (name === undefined ? '*' : encodeName(name))),
      ].join('.'),
    internal: (...tokens) => `${prefix}.internal.${tokens.join('.')}`,
    of({ action, uri }) {
      const [root = '', component, worker] = parseUri(uri);
      if (action !== 'call' || !ROOT_PACKAGES.includes(root)) return subjects.riap;
      if (root !== 'workers' || !component || !worker) return subjects.call(root);
      const subject = subjects.worker(component, worker);
      // The server closes a connection that sends too long a subject.
      return subject.length > MAX_SUBJECT_LENGTH ? subjects.call(root) : subject;
    },
  };
  return subjects;
}

const MAX_SUBJECT_LENGTH = 3000;
