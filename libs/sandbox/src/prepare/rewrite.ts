// Rewrites one function, so that the host can pause it, bound its stack, and tell what it wrote.
import { ByteReader, encodeNumber, join, type Bytes } from '../binary/bytes';
import {
  call,
  constant,
  get,
  load32,
  OP,
  set,
  store32,
  store8,
  tee,
  TYPE,
  IF,
  OPENS_BLOCK,
} from '../binary/code';
import {
  BULK_WRITES,
  readMemoryOffset,
  SEGMENT_DROPS,
  stepInstruction,
  storedTypes,
  TABLE_WRITES,
} from '../binary/instructions';
import type { ByteWriter } from '../binary/writer';
import { ASK, BLOCK_BYTES, BLOCK_SHIFT, BUDGET, CONTROL } from '../control';
import { Operands } from './operands';
import type { Recursion } from './recursion';

export interface Signature {
  params: number;
  results: number;
}

export interface Surroundings {
  types: Signature[];
  /** Of each function, imported ones first. */
  signatures: Signature[];
  recursion: Recursion;
  /** The index of the control memory. */
  control: number;
  /** The functions that `additions.ts` adds. */
  added: Record<'spent' | 'markRange' | 'memory', number>;
}

/** The widest store. */
const MAX_STORE_BYTES = 16;
/** What a frame counts for besides its locals, and for each of those. V8's first compiler takes about this. */
const FRAME_BYTES = 48;
const SLOT_BYTES: Record<number, number> = { [TYPE.i32]: 4, [TYPE.f32]: 4, [TYPE.v128]: 16 };

export interface Rewritten {
  body: Uint8Array;
  /** Where in it the branches are that are seldom taken. */
  rareBranches: number[];
}

/** An inner loop counts its rounds in a local, which is quicker, and spends fuel for this many at once. */
const INNER_ROUNDS = 128;
const INNER_FUEL = 16;
const ROOM_BITS = BUDGET.fuelUnit - 1;
/** `return`, and the branches, which can do the same. */
const MAY_LEAVE = new Set([0x0c, 0x0d, 0x0e, 0x0f]);
const SIGN_BIT = 2 ** 31;

export function rewriteFunction(
  body: Uint8Array,
  index: number,
  surroundings: Surroundings,
  code: ByteWriter,
): Rewritten {
  return new Rewriter(body, index, surroundings, code).run();
}

class Rewriter {
  private readonly reader: ByteReader;
  private readonly declared: Uint8Array;
  private readonly groups: number;
  private readonly ownLocals: number;
  /** The types of the locals that are added. */
  private readonly added: number[] = [];
  private readonly addedByUse = new Map<string, number>();
  private readonly frameBytes: number;
  private readonly operands: Operands;
  private readonly rareBranches: number[] = [];
  /** Where the loops start that hold no other loop and no call. */
  private readonly innerLoops = new Set<number>();
  private catches = false;
  /** How much of the body has been written. */
  private copied: number;

  constructor(
    private readonly body: Uint8Array,
    private readonly index: number,
    private readonly around: Surroundings,
    private readonly code: ByteWriter,
  ) {
    const reader = (this.reader = new ByteReader(body));
    this.groups = reader.number();
    const start = reader.at;
    let locals = around.signatures[index]!.params;
    let frameBytes = FRAME_BYTES + 8 * locals;
    for (let group = 0; group < this.groups; group++) {
      const count = reader.number();
      locals += count;
      frameBytes += count * (SLOT_BYTES[reader.valueType()] ?? 8);
    }
    [this.ownLocals, this.frameBytes] = [locals, frameBytes];
    this.declared = body.subarray(start, (this.copied = reader.at));
    this.operands = new Operands(this.survey());
  }

  run(): Rewritten {
    const { reader, code } = this;
    code.length = 0;
    if (this.catches)
      code.write([...this.budget(), ...constant(ROOM_BITS), OP.and, ...set(this.local('room'))]);
    while (!reader.done) this.rewrite(reader.at, stepInstruction(reader));
    this.insert(reader.at, []);
    const added = this.added.map((type) => [1, type]);
    const locals = join([encodeNumber(this.groups + added.length), this.declared, ...added]);
    return {
      body: join([locals, code.bytes]),
      rareBranches: this.rareBranches.map((at) => locals.length + at),
    };
  }

  /** Gives where each local is last assigned. */
  private survey(): number[] {
    const reader = new ByteReader(this.body);
    const lastAssigned = new Array<number>(this.ownLocals).fill(0);
    /** Where the open blocks start. */
    const open: number[] = [];
    let innerLoop: number | undefined;
    for (reader.at = this.copied; !reader.done;) {
      const start = reader.at;
      const opcode = stepInstruction(reader);
      if (opcode === OP.localSet || opcode === OP.localTee)
        lastAssigned[reader.numberAt(start + 1)] = start;
      else if (opcode >= OP.call && opcode <= OP.returnCallRef) innerLoop = undefined;
      else if (opcode === OP.end || opcode === OP.delegate) {
        if (open.pop() === innerLoop && innerLoop !== undefined) this.innerLoops.add(innerLoop);
      } else if (OPENS_BLOCK.has(opcode)) {
        open.push(start);
        if (opcode === OP.loop) innerLoop = start;
        this.catches ||= opcode === OP.try || opcode === OP.tryTable;
      }
    }
    return lastAssigned;
  }

  private rewrite(start: number, opcode: number): void {
    const { reader, around, operands } = this;
    const end = reader.at;
    const stored = storedTypes(opcode);
    if (stored) return this.store(start, opcode, stored);
    const isIndexed = opcode <= OP.localTee || opcode === OP.memorySize || opcode === OP.memoryGrow;
    const immediate = isIndexed && end > start + 1 ? reader.numberAt(start + 1) : 0;
    if (opcode >= OP.call && opcode <= OP.returnCallRef) return this.call(start, opcode, immediate);

    operands.step(opcode, immediate, start);
    if (MAY_LEAVE.has(opcode) || reader.done) this.resetRoom(start);
    if (opcode === OP.loop) this.tick(end, this.innerLoops.has(start));
    else if (BULK_WRITES.has(opcode)) this.bulkWrite(start);
    else if (TABLE_WRITES.has(opcode)) {
      // These take as long as the table is large, and V8 cannot end a thread inside a loop of them.
      if (opcode !== OP.tableSet) this.insert(start, call(around.added.spent));
      this.insert(start, [
        ...constant(0),
        ...constant(1),
        ...store8(around.control, CONTROL.tableMark),
      ]);
    } else if (SEGMENT_DROPS.has(opcode)) {
      // Nothing could put the segment back, and all that the drop does is make later uses trap.
      this.replace(start, []);
    } else if (opcode === OP.memorySize || opcode === OP.memoryGrow) {
      const asked =
        opcode === OP.memorySize ? [...constant(0), ...constant(ASK.size)] : constant(ASK.grow);
      this.replace(start, [...asked, ...constant(immediate), ...call(around.added.memory)]);
    }
  }

  /** A mark comes after its store, and so never for an address outside the memory. */
  private store(start: number, opcode: number, types: number[]): void {
    const { reader, operands } = this;
    const offset = readMemoryOffset(this.body, start, opcode);
    // A mark covers the next block too.
    const isNear = offset + MAX_STORE_BYTES <= BLOCK_BYTES;
    const local = opcode < 0x100 ? operands.store() : void operands.step(opcode, 0, start);
    if (local !== undefined && isNear) {
      if (operands.mark(local)) this.insert(reader.at, this.mark(get(local)));
      return;
    }
    const address = this.local('address');
    this.insert(
      start,
      this.stash(
        address,
        types.map((type, at) => this.local(`value ${at}`, type)),
      ),
    );
    this.insert(
      reader.at,
      this.mark(isNear ? get(address) : [...get(address), ...constant(offset), OP.add]),
    );
  }

  private bulkWrite(start: number): void {
    const [address, source, length] = [
      this.local('address'),
      this.local('value 0'),
      this.local('value 1'),
    ];
    this.insert(start, this.stash(address, [source, length]));
    this.insert(this.reader.at, [
      ...this.mark(get(address)),
      ...get(length),
      ...constant(BLOCK_BYTES),
      OP.gtU,
    ]);
    this.rarely(() =>
      this.code.write([...get(address), ...get(length), ...call(this.around.added.markRange)]),
    );
  }

  /** Leaves the operands as they are, with the lowest of them in `address` too. */
  private stash(address: number, above: number[]): number[] {
    return [...above.toReversed().flatMap(set), ...tee(address), ...above.flatMap(get)];
  }

  private mark(address: number[]): number[] {
    return [
      ...address,
      ...constant(BLOCK_SHIFT),
      OP.shrU,
      ...constant(1),
      ...store8(this.around.control, CONTROL.marks),
    ];
  }

  private call(start: number, opcode: number, immediate: number): void {
    const { around, index } = this;
    const isDirect = opcode === OP.call || opcode === OP.returnCall;
    const isTail =
      opcode === OP.returnCall || opcode === OP.returnCallIndirect || opcode === OP.returnCallRef;
    const { params, results } = isDirect ? around.signatures[immediate]! : around.types[immediate]!;
    this.operands.exchange(params + (isDirect ? 0 : 1), results);

    const callee = isDirect ? immediate : around.recursion.anywhere;
    const recurs = around.recursion.isCycle(index, callee);
    this.resetRoom(start);
    if (!recurs) return;
    const frame = isTail
      ? 0
      : Math.min(BUDGET.maxRoom, Math.ceil(this.frameBytes / BUDGET.roomUnitBytes));
    this.spend(start, BUDGET.fuelUnit + frame);
    this.insert(
      this.reader.at,
      isTail ? [] : this.setBudget([...this.budget(), ...constant(frame), OP.add]),
    );
  }

  /** An exception skips the ends of the calls that it leaves, so whoever may catch one counts anew. */
  private resetRoom(at: number): void {
    if (!this.catches) return;
    const fuel = [...this.budget(), ...constant(~ROOM_BITS), OP.and];
    this.insert(at, this.setBudget([...fuel, ...get(this.local('room')), OP.add]));
  }

  private tick(at: number, isInner: boolean): void {
    if (!isInner) return this.spend(at, BUDGET.fuelUnit);
    const rounds = this.local('rounds');
    this.insert(at, [
      ...get(rounds),
      ...constant(1),
      OP.add,
      ...tee(rounds),
      ...constant(INNER_ROUNDS - 1),
      OP.and,
      OP.eqz,
    ]);
    this.rarely(() => this.spend(at, INNER_FUEL * BUDGET.fuelUnit));
  }

  private spend(at: number, amount: number): void {
    const left = this.local('address');
    this.insert(at, this.setBudget([...this.budget(), ...constant(amount), OP.sub, ...tee(left)]));
    this.code.write([...get(left), ...constant(SIGN_BIT + BUDGET.overflowBit), OP.and]);
    this.rarely(() => this.code.write(call(this.around.added.spent)));
  }

  private budget(): number[] {
    return [...constant(0), ...load32(this.around.control, CONTROL.budget)];
  }

  private setBudget(value: number[]): number[] {
    return [...constant(0), ...value, ...store32(this.around.control, CONTROL.budget)];
  }

  /** Follows a condition. Told that it is rare, V8 keeps values in registers across it. */
  private rarely(writeBranch: () => void): void {
    this.rareBranches.push(this.code.length);
    this.code.write(IF);
    writeBranch();
    this.code.write([OP.end]);
  }

  private local(use: string, type: number = TYPE.i32): number {
    const key = `${use} ${type}`;
    if (!this.addedByUse.has(key))
      this.addedByUse.set(key, this.ownLocals + this.added.push(type) - 1);
    return this.addedByUse.get(key)!;
  }

  private insert(at: number, bytes: Bytes): void {
    this.code.write(this.body, this.copied, (this.copied = at));
    this.code.write(bytes);
  }

  /** In place of the instruction that was just read. */
  private replace(start: number, bytes: Bytes): void {
    this.insert(start, bytes);
    this.copied = this.reader.at;
  }
}
