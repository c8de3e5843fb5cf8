// Runs promises, timers and requests until an export has its result. Nothing runs between calls.
import { now, subscribeInstant } from 'wasi:clocks/monotonic-clock';
import { poll } from 'wasi:io/poll';
import { refuseWhileBuilding } from './building.js';
import './coroutines.js';
import { hooks } from './exports.js';
import { runJobs, unhandled } from './promise.js';

/**
 * Work that a call sees through, oldest first. The host sends one request at a time, so only the
 * first is begun: `start` gives its pollable, and `finish` is called when that is ready.
 */
export const errands = new Set();
const timers = new Map();
let lastTimer = 0;

function addTimer(name, callback, delayMs, args) {
  refuseWhileBuilding(name);
  const delayNs = BigInt(Math.ceil(Math.min(Math.max(Number(delayMs) || 0, 0), 2 ** 31) * 1e6));
  const repeatNs = name === 'setInterval' ? delayNs || 1_000_000n : undefined;
  timers.set(++lastTimer, { id: lastTimer, dueNs: now() + delayNs, repeatNs, callback, args });
  return lastTimer;
}

const clearTimer = (id) => void timers.delete(id);

Object.assign(globalThis, {
  setTimeout: (callback, delayMs, ...args) => addTimer('setTimeout', callback, delayMs, args),
  setInterval: (callback, delayMs, ...args) => addTimer('setInterval', callback, delayMs, args),
  clearTimeout: clearTimer,
  clearInterval: clearTimer,
});

/** Waits for the first errand or the earliest timer. Gives false if there is neither. */
function waitOnce() {
  const [errand] = errands;
  let timer;
  for (const each of timers.values()) if (!timer || each.dueNs < timer.dueNs) timer = each;
  if (!errand && !timer) return false;
  if (errand && !(errand.pollable ??= errand.start())) return true;

  const alarm = timer && subscribeInstant(timer.dueNs);
  const ready = poll([errand?.pollable, alarm].filter(Boolean));
  alarm?.[Symbol.dispose]();
  if (errand && ready.includes(0)) {
    errand.finish();
  } else {
    if (timer.repeatNs) timer.dueNs += timer.repeatNs;
    else timers.delete(timer.id);
    timer.callback(...timer.args);
  }
  return true;
}

function settle(start) {
  let outcome;
  const [succeed, fail] = [(value) => (outcome = { value }), (reason) => (outcome = { reason })];
  try {
    const result = start();
    // Not just anything with a `then`: a resource may have a method of that name.
    if (result?.[Symbol.toStringTag] === 'Promise') result.then(succeed, fail);
    else succeed(result);
  } catch (error) {
    fail(error);
  }
  for (runJobs(); !outcome || errands.size > 0; runJobs()) {
    if (!waitOnce()) throw new Error('The function waits for a promise that nothing can settle');
  }
  if ('reason' in outcome) throw outcome.reason;
  return outcome.value;
}

hooks.runJobs = runJobs;
hooks.run = (start) => {
  try {
    return settle(start);
  } finally {
    timers.clear();
    for (const reason of unhandled.values()) console.error('Unhandled rejection:', reason);
    unhandled.clear();
  }
};
