import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { adminToken, request } from './riap/client';
import { useTask } from './ui/load';

export function SignIn({ onAdmitted }: { onAdmitted(): void }): VNode {
  const input = useRef<HTMLInputElement>(null);
  const task = useTask();
  useLayoutEffect(() => input.current!.focus(), []);

  async function signIn(): Promise<void> {
    const token = input.current!.value.trim();
    if (!/^[ -~]+$/.test(token))
      throw new Error('A token has only ASCII characters. Copy it again.');
    adminToken.set(token);
    const [status] = await request({ action: 'info', uri: '/' });
    if (status !== 401) return onAdmitted();
    throw new Error('That is not the admin token. Check it and try again.');
  }

  return (
    <main class="sign-in">
      <form class="card stack" onSubmit={task.on(signIn)}>
        <img src="console/icon.svg" alt="" width={40} height={40} />
        <h1>Sign in to Keelson</h1>
        <p class="muted">
          Enter the value of <code>KEELSON_TOKEN</code> that the gateway was started with. This tab
          keeps it until it is closed.
        </p>
        <label class="field">
          <span>Admin token</span>
          <input ref={input} type="password" required autocomplete="current-password" />
        </label>
        {task.error && (
          <p class="problem" role="alert">
            {task.error.message}
          </p>
        )}
        <button class="primary" aria-disabled={task.isBusy}>
          Sign in
        </button>
      </form>
    </main>
  );
}
