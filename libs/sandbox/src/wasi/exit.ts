import { GuestError } from '../contract';
import type { HostInterface, Tagged } from './interface';

export class Exit extends GuestError {
  constructor(readonly code: number) {
    const how = code === 0 ? 'in the middle of a call' : `with an error (status ${code})`;
    super({ kind: 'exit', message: `The guest exited ${how}` });
  }
}

export const exit: HostInterface = {
  exit(_host, status: Tagged) {
    throw new Exit(status.tag === 'ok' ? 0 : 1);
  },
  'exit-with-code'(_host, code: number) {
    throw new Exit(code);
  },
};
