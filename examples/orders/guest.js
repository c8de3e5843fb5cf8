// One worker is one order. Each response is journaled, so after a crash a function goes on from the
// request that was in flight, and finished ones are not sent again.
const PAYMENTS = 'http://127.0.0.1:9010';
const ATTEMPTS = 3;

let status = { tag: 'unpaid' };
/** The charge that was asked for, kept until its outcome is known. */
let charge;

const sleep = (delayMs) => new Promise((resolve) => setTimeout(resolve, delayMs));

// Keelson gives each request an Idempotency-Key that lasts through crashes. These retries are the
// guest's own and so count as new requests: they share a key of the guest's making.
async function post(path, key, body) {
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    try {
      const response = await fetch(PAYMENTS + path, {
        method: 'POST',
        headers: { 'Content-Type': 'application/json', 'Idempotency-Key': key },
        body: JSON.stringify(body),
        signal: AbortSignal.timeout(15_000),
      });
      if (response.status < 500) return await response.json();
      console.warn(`${path} answered ${response.status}`);
    } catch (error) {
      console.warn(`${path} failed: ${error.message}`);
    }
    if (attempt < ATTEMPTS) await sleep(100 * 2 ** attempt);
  }
  // What a function throws becomes the `err` of its `result`.
  throw 'the payment service does not answer; try again later';
}

export const api = {
  async pay(card, cents) {
    if (status.tag === 'refunded') throw 'the order was cancelled';
    if (status.tag === 'paid') return status;
    charge ??= { key: crypto.randomUUID(), body: { card, cents } };
    status = { tag: 'unconfirmed' };
    const { id, error } = await post('/charges', charge.key, charge.body);
    charge = undefined;
    status = error ? { tag: 'unpaid' } : { tag: 'paid', val: id };
    if (error) throw error;
    return status;
  },

  async cancel() {
    if (status.tag === 'unconfirmed') throw 'the payment is not confirmed; pay again first';
    if (status.tag !== 'paid') return status;
    const { error } = await post('/refunds', `refund-${status.val}`, { id: status.val });
    if (error) throw error;
    return (status = { tag: 'refunded', val: status.val });
  },

  /** @read */
  get: () => status,
};
