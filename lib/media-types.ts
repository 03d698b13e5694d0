/** The media type of JSON:API, and the URIs of the extension and the profile that the router implements. */

export const jsonApi = 'application/vnd.api+json';
export const atomicExtension = 'https://jsonapi.org/ext/atomic';
export const cursorProfile = 'https://jsonapi.org/profiles/ethanresnick/cursor-pagination';
