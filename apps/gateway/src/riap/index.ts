export { riapRoute } from './http/admin-route';
export { answerRiapHttp } from './http/answer';
export { apiMount, type RiapMount } from './mount';
export { openRiapSockets } from './sockets';
