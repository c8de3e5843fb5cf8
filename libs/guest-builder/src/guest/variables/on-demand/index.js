// This folder is in a guest as text, which takes a sixth of the memory of compiled code. What saving
// and showing compile is rewound afterwards.
export { migrate, moveIn } from './migrate.js';
export { refuseFlaws } from './refusal.js';
export { save } from './save.js';
export { show } from './show.js';
