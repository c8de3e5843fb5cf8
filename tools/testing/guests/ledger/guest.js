class Account {
  constructor(owner, balance) {
    this.owner = owner;
    this.balance = balance;
  }

  deposit(amount) {
    return (this.balance += amount);
  }

  describe() {
    return `${this.owner}: ${this.balance}`;
  }

  absorb(other) {
    this.balance += other.balance;
  }

  then() {
    return 'then';
  }

  static merge(first, second) {
    return new Account(`${first.owner}+${second.owner}`, first.balance + second.balance);
  }

  static total(accounts) {
    return accounts.reduce((sum, account) => sum + account.balance, 0n);
  }

  static name() {
    return 'account';
  }
}

export const api = {
  Account,
  Receipt: class {},
  openAll: (names) =>
    names.map((label) => ({ label, account: label ? new Account(label, 0n) : null })),
};
