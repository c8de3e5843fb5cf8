// Reaching workers, through the caller's `invoke` and nothing else.
import { formatBytes, type ExportedFunction, type Json } from '@keelson/types';
import { failure, type Frame } from './frame';
import { toText } from './text';
import { utf8Length } from './utf8';
import type { Value, Worker } from './value';
import type { Maybe } from './waiting';

/** `fromRequest`: the name is made with the request's help, so a bad one is the request's fault. */
export function makeWorker(
  frame: Frame,
  component: string,
  value: Value,
  fromRequest: boolean,
): Worker {
  const name = toText(frame, value);
  const maxBytes = frame.limits.workerNameBytes;
  if (name.length * 3 > maxBytes && (name.length > maxBytes || utf8Length(name) > maxBytes)) {
    const message = `the worker name is longer than the limit of ${formatBytes(maxBytes)}`;
    throw failure(frame, fromRequest ? 'request' : 'limit', message);
  }
  if (name === '' || name === '.' || name === '..' || !name.isWellFormed()) {
    throw failure(
      frame,
      fromRequest ? 'request' : 'binding',
      `${JSON.stringify(name)} cannot name a worker`,
    );
  }
  return { kind: 'worker', component, name };
}

export function invoke(
  frame: Frame,
  worker: Worker,
  func: ExportedFunction,
  params: Json[],
  constructorArgs?: Json[],
): Promise<Json> {
  if (!frame.invoke) throw failure(frame, 'binding', 'workers cannot be called from here');
  if (frame.calls >= frame.limits.ribCalls) {
    throw failure(frame, 'limit', `Rib passed the limit of ${frame.limits.ribCalls} worker calls`);
  }
  // Makes it a promise of this realm, which `after` can recognise.
  return Promise.resolve(
    frame.invoke({
      component: worker.component,
      worker: worker.name,
      function: func,
      params,
      constructorArgs,
      ordinal: frame.calls++,
      idempotencyKey: frame.idempotencyKey,
    }),
  );
}

/** Writes a value out. If it holds resources, gets their handles and writes it again. */
export function withHandles<From, To>(
  frame: Frame,
  value: From,
  write: (frame: Frame, value: From) => To,
): Maybe<To> {
  const written = write(frame, value);
  const { handles } = frame;
  if (!handles || ![...handles.values()].includes(undefined)) return written;
  return (async () => {
    for (const [resource, known] of handles) {
      if (known !== undefined) continue;
      const handle = await invoke(frame, resource.worker, resource.maker, [], resource.args);
      if (typeof handle !== 'string') {
        throw failure(
          frame,
          'binding',
          `the constructor of \`${resource.maker.resource}\` gave no handle`,
        );
      }
      handles.set(resource, handle);
    }
    return write(frame, value);
  })();
}
