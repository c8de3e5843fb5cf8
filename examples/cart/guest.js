// One worker is one cart. These variables are its database: Keelson keeps them through restarts.
const items = new Map();
const orders = [];

const MAX_QUANTITY = 2 ** 32 - 1;

const contents = () => [...items.values()];
const total = () =>
  contents().reduce((sum, { price, quantity }) => sum + BigInt(price) * BigInt(quantity), 0n);

export const api = {
  addItem(item) {
    const held = items.get(item.productId)?.quantity ?? 0;
    items.set(item.productId, { ...item, quantity: Math.min(held + item.quantity, MAX_QUANTITY) });
    return contents();
  },

  removeItem(productId) {
    items.delete(productId);
  },

  // A read stores nothing, and makes no cart for a user who has none.
  /** @read */
  contents,
  /** @read */
  total,

  checkout() {
    // What a function throws becomes the `err` of its `result`.
    if (items.size === 0) throw 'the cart is empty';
    // Random values are journaled, so the order has the same id after a restart.
    const order = { orderId: crypto.randomUUID(), items: contents(), total: total() };
    orders.push(order);
    items.clear();
    console.log(`order ${order.orderId} comes to ${order.total} cents`);
    return order;
  },

  /** @read */
  orders: () => orders,
};
