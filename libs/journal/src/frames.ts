// Byte arrays in one: a CRC-32 of the rest, then each after its length.
import { crc32 } from 'node:zlib';
import { bufferOf } from '@keelson/types';

function uint32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

export function packFrames(frames: Uint8Array[]): Uint8Array {
  const packed = Buffer.concat([
    uint32(0),
    ...frames.flatMap((each) => [uint32(each.length), each]),
  ]);
  packed.writeUInt32LE(crc32(packed.subarray(4)));
  return packed;
}

export function unpackFrames(data: Uint8Array): Uint8Array[] {
  const packed = bufferOf(data);
  if (packed.readUInt32LE() !== crc32(packed.subarray(4))) throw new Error('wrong checksum');
  const frames: Uint8Array[] = [];
  for (let at = 4; at < packed.length;) {
    const end = at + 4 + packed.readUInt32LE(at);
    frames.push(packed.subarray(at + 4, end));
    at = end;
  }
  return frames;
}
