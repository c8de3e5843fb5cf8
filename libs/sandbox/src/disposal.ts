// A suspended event loop keeps its whole instance alive until it is unwound. So callers get a
// facade that nothing inside refers to, and losing that disposes of the instance.
import type { Run, Instance, Outcome, Variables } from './contract';

const lost = new FinalizationRegistry<Instance>((instance) => instance.dispose());

class Facade implements Instance {
  private registered = false;

  constructor(private readonly instance: Instance) {}

  get nextHandle(): number {
    return this.instance.nextHandle;
  }

  set nextHandle(next: number) {
    this.instance.nextHandle = next;
  }

  get env(): Record<string, string> {
    return this.instance.env;
  }

  set env(env: Record<string, string>) {
    this.instance.env = env;
  }

  get sizeBytes(): number {
    return this.instance.sizeBytes;
  }

  get computedMs(): number {
    return this.instance.computedMs;
  }

  get canSnapshot(): boolean {
    return this.instance.canSnapshot;
  }

  call(call: Run): Promise<Outcome> {
    // Only event loops are registered, as a registry would keep others for one more collection.
    if (call.convention === 'stdio-eventloop' && !this.registered) {
      this.registered = true;
      lost.register(this, this.instance);
    }
    return this.instance.call(call);
  }

  checkHandle(handle: number, resource: string): string | undefined {
    return this.instance.checkHandle(handle, resource);
  }

  get isUsable(): boolean {
    return this.instance.isUsable;
  }

  get variables(): Variables | undefined {
    return this.instance.variables;
  }

  get canLayer(): boolean {
    return this.instance.canLayer;
  }

  get canShrink(): boolean {
    return this.instance.canShrink;
  }

  rehearse<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.instance.rehearse(work);
  }

  copy(): Instance {
    return new Facade(this.instance.copy());
  }

  snapshot(asLayer?: boolean): Promise<Uint8Array> {
    return this.instance.snapshot(asLayer);
  }

  shrink(): void {
    this.instance.shrink();
  }

  dispose(): void {
    this.instance.dispose();
  }
}

export function disposedWhenLost(instance: Instance): Instance {
  return new Facade(instance);
}
