// `TextDecoder` for all but UTF-8. The host keeps no state, so a stream's text comes at its end.
import { ask } from '../host.js';
import { joinBytes } from './body.js';
import { others } from './text-coders.js';

others.decoderOf = (label, options) => {
  const decode = (bytes) => ask('decode', [label, options, bytes], { encoding: label, text: '' });
  const chunks = [];
  const read = (bytes, stream) => {
    chunks.push(bytes.slice());
    return stream ? '' : decode(joinBytes(chunks.splice(0))).text;
  };
  return { encoding: decode(new Uint8Array()).encoding, read };
};
