// A suspended event loop keeps its whole instance alive until it is unwound. So callers get a
// front that nothing inside refers to, and losing that disposes of the instance.
import type { Call, Instance, Outcome } from './contract';

const lost = new FinalizationRegistry<Instance>((instance) => instance.dispose());

class Front implements Instance {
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

  call(call: Call): Promise<Outcome> {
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

  snapshot(): Promise<Uint8Array> {
    return this.instance.snapshot();
  }

  dispose(): void {
    this.instance.dispose();
  }
}

export function disposedWhenLost(instance: Instance): Instance {
  return new Front(instance);
}
