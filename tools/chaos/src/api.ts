// The API under test, and the names in it. All of its components have the same code.
export const API = 'lists';
export const COMPONENT = 'list';
/** Its workers only pass values on to lists, and their histories are trimmed all the while. */
export const RELAY = 'relay';
/** Its workers are lists that only triggers call. */
export const INBOX = 'inbox';
const BANK = 'account';

export const ACCOUNTS = ['ann', 'bob', 'cy', 'di', 'ed'];
export const STREAM = 'ORDERS';
/** The inboxes that an atomic script gives each message of `orders.pair`. */
export const PAIR = ['left', 'right'];
export const SCHEDULED = 'scheduled';

const onAccounts = (script: string): object => ({ component: BANK, atomic: true, script });

const ROUTES = [
  {
    method: 'Post',
    path: '/lists/{name}',
    binding: {
      component: COMPONENT,
      workerName: '${request.path.name}',
      functionName: 'keelson:chaos/api/append',
      functionParams: ['${request.body}'],
    },
  },
  {
    method: 'Post',
    path: '/transfers',
    binding: onAccounts(`
      let amount: s32 = request.body.amount;
      let left = instance(request.body.from).book(0 - amount);
      instance(request.body.to).book(amount);
      if request.body.declined then { status: 402, body: left } else { status: 200, body: left }`),
  },
  {
    method: 'Post',
    path: '/audits',
    binding: onAccounts(`[${ACCOUNTS.map((name) => `instance("${name}").balance()`).join(', ')}]`),
  },
];

const TRIGGERS = [
  {
    name: 'single',
    stream: STREAM,
    subject: 'orders.single.{name}',
    binding: { component: INBOX, script: 'instance(request.path.name).put(request.body.value)' },
  },
  {
    name: 'pair',
    stream: STREAM,
    subject: 'orders.pair',
    binding: {
      component: INBOX,
      atomic: true,
      script: PAIR.map((name) => `instance("${name}").put(request.body.value)`).join('; '),
    },
  },
  {
    name: 'cron',
    cron: '* * * * * *',
    binding: { component: INBOX, script: `instance("${SCHEDULED}").put(request.body.time)` },
  },
];

/** `files` has each version of the guest. The API's versions are numbered as those are. */
export function definitionOf(version: number, files: string[]): object {
  const [file] = files;
  return {
    id: API,
    version: String(version),
    components: {
      [COMPONENT]: { file: files[version], updates: 'on-deploy' },
      [RELAY]: { file, allowCalls: [COMPONENT], keepHistory: '2s' },
      [INBOX]: { file },
      [BANK]: { file },
    },
    routes: ROUTES,
    triggers: TRIGGERS,
  };
}
