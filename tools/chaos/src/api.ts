// Atomic transfers among a few accounts, and audits of them all.
export const BANK = 'account';
export const ACCOUNTS = ['ann', 'bob', 'cy', 'di', 'ed'];

const script = (text: string): object => ({ component: BANK, atomic: true, script: text });

export const BANK_ROUTES = [
  {
    method: 'Post',
    path: '/transfers',
    binding: script(`
      let amount: s32 = request.body.amount;
      let left = instance(request.body.from).book(0 - amount);
      instance(request.body.to).book(amount);
      if request.body.declined then { status: 402, body: left } else { status: 200, body: left }`),
  },
  {
    method: 'Post',
    path: '/audits',
    binding: script(`[${ACCOUNTS.map((name) => `instance("${name}").balance()`).join(', ')}]`),
  },
];
