import '../event-loop.js';
import * as streams from 'web-streams-polyfill';
import { encode } from '../text.js';
import { optional } from './body.js';
import './text-coders.js';

const { ReadableStream, TransformStream } = streams;

/** `convert` is called once more at the end, with no chunk. */
function ends(convert) {
  const pass = (output, controller) => void (output.length > 0 && controller.enqueue(output));
  const { readable, writable } = new TransformStream({
    transform: (chunk, controller) => pass(convert(chunk, false), controller),
    flush: (controller) => pass(convert(undefined, true), controller),
  });
  return { readable, writable };
}

class TextDecoderStream {
  constructor(label = undefined, options = undefined) {
    const decoder = new TextDecoder(label, options);
    const convert = (chunk, isLast) => decoder.decode(chunk, { stream: !isLast });
    Object.assign(this, decoder, ends(convert));
  }
}

class TextEncoderStream {
  encoding = 'utf-8';

  constructor() {
    let held = '';
    const convert = (chunk, isLast) => {
      const text = isLast ? held : `${held}${chunk}`;
      // The other half of a surrogate pair may be in the next chunk.
      held = !isLast && /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
      return encode(text.slice(0, text.length - held.length));
    };
    Object.assign(this, ends(convert));
  }
}

optional.streamOf = (content) =>
  new ReadableStream({
    type: 'bytes',
    async pull(controller) {
      const bytes = await content;
      if (bytes.length > 0) controller.enqueue(bytes.slice());
      controller.close();
      controller.byobRequest?.respond(0);
    },
  });

Object.assign(globalThis, streams, { TextDecoderStream, TextEncoderStream });
