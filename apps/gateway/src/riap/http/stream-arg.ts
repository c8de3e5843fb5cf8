// `stream_arg`: the HTTP body is the value of one argument, and crosses the bus in parts.
import type { IncomingMessage } from 'node:http';
import { uploadInParts } from '@keelson/client';
import {
  ok,
  RiapError,
  unwrap,
  type Envelope,
  type FunctionMeta,
  type RiapRequest,
} from '@keelson/riap';
import type { Json, Limits } from '@keelson/types';
import { readBody } from '../../body/read';
import { describeFunction, sendLoosely, type TextArgs } from '../loose-args';
import type { RiapMount } from '../mount';

export async function sendStream(
  mount: RiapMount,
  limits: Limits,
  request: RiapRequest,
  texts: TextArgs,
  body: IncomingMessage,
): Promise<Envelope> {
  const described = await describeFunction(mount, request.uri);
  const { args = {} } = unwrap<Partial<FunctionMeta>>(described);
  const name = Object.keys(args).find((each) => args[each]!.stream);
  if (!name) throw new RiapError(501, `${request.uri} takes no argument as a stream`);
  const bytes = await readBody(body, limits.componentBytes, limits.callMs);

  const upload: RiapMount = {
    async send({ action, uri, args: others, ...keys }) {
      if (action === 'meta') return described;
      const transfer = { keys: { ...keys, v: 1.2, stream_arg: undefined } };
      return ok(await uploadInParts<Json>(mount.send, uri, { ...others, [name]: bytes }, transfer));
    },
  };
  return sendLoosely(upload, limits, request, texts);
}
