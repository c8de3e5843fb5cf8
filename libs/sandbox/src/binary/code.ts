// The instructions that the rewriting pass writes.
import { encodeNumber } from './bytes';

export const TYPE = {
  i32: 0x7f,
  i64: 0x7e,
  f32: 0x7d,
  f64: 0x7c,
  v128: 0x7b,
  funcref: 0x70,
} as const;

export const OP = {
  unreachable: 0x00,
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  else: 0x05,
  try: 0x06,
  catch: 0x07,
  end: 0x0b,
  call: 0x10,
  callIndirect: 0x11,
  returnCall: 0x12,
  returnCallIndirect: 0x13,
  returnCallRef: 0x15,
  delegate: 0x18,
  catchAll: 0x19,
  drop: 0x1a,
  tryTable: 0x1f,
  localGet: 0x20,
  localSet: 0x21,
  localTee: 0x22,
  globalGet: 0x23,
  tableSet: 0x26,
  memorySize: 0x3f,
  memoryGrow: 0x40,
  eqz: 0x45,
  gtU: 0x4b,
  add: 0x6a,
  sub: 0x6b,
  and: 0x71,
  shrU: 0x76,
  refFunc: 0xd2,
} as const;

export const OPENS_BLOCK = new Set<number>([OP.block, OP.loop, OP.if, OP.try, OP.tryTable]);

const EMPTY_BLOCK = 0x40;
const NAMES_MEMORY = 0x40;

export const get = (local: number): number[] => [OP.localGet, ...encodeNumber(local)];
export const set = (local: number): number[] => [OP.localSet, ...encodeNumber(local)];
export const tee = (local: number): number[] => [OP.localTee, ...encodeNumber(local)];
export const call = (index: number): number[] => [OP.call, ...encodeNumber(index)];
export const IF = [OP.if, EMPTY_BLOCK];
export const when = (...body: number[]): number[] => [...IF, ...body, OP.end];

export function constant(value: number): number[] {
  const bytes = [0x41];
  for (let rest = value | 0; ; rest >>= 7) {
    const isLast = rest >= -64 && rest < 64;
    bytes.push((rest & 0x7f) | (isLast ? 0 : 0x80));
    if (isLast) return bytes;
  }
}

function access(opcode: number, alignment: number): (memory: number, offset: number) => number[] {
  return (memory, offset) => [
    opcode,
    NAMES_MEMORY | alignment,
    ...encodeNumber(memory),
    ...encodeNumber(offset),
  ];
}

export const load32 = access(0x28, 2);
export const store32 = access(0x36, 2);
export const store8 = access(0x3a, 0);
export const fill = (memory: number): number[] => [0xfc, 11, ...encodeNumber(memory)];
