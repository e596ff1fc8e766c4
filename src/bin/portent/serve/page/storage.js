// @ts-check
// What the browser keeps, so that a reload, Back, or a restart of the server loses no work.

const KEY = "portent";
/** Of the logs that are too large for the editor, so many of the latest are kept. */
const MOST_FILES = 4;

/** The files of this visit. They also serve where the browser refuses to store any. @type {Map<string, File>} */
const filesInMemory = new Map();

/** A tab goes on with its own work. A new tab starts from what was changed last. @returns {any} */
export function recall() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY) ?? "null");
  } catch {
    return null;
  }
}

/** Returns whether the browser had room. @param {object} state */
export function store(state) {
  try {
    const text = JSON.stringify(state);
    sessionStorage.setItem(KEY, text);
    localStorage.setItem(KEY, text);
    return true;
  } catch {
    return false;
  }
}

/**
 * One transaction on the stored files. It gives nothing if the browser refuses.
 * @param {(files: IDBObjectStore) => IDBRequest} work
 * @returns {Promise<any>}
 */
function withFiles(work) {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open(KEY);
    opening.onupgradeneeded = () => opening.result.createObjectStore("files");
    opening.onerror = reject;
    opening.onsuccess = () => {
      const transaction = opening.result.transaction("files", "readwrite");
      const request = work(transaction.objectStore("files"));
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = reject;
      opening.result.close();
    };
  }).catch(() => undefined);
}

/** Returns the key of the file at once, and stores it meanwhile. Keys sort by age. @param {File} file */
export function keepFile(file) {
  const key = `${Date.now()} ${Math.random()}`;
  filesInMemory.set(key, file);
  withFiles((files) => {
    const written = files.put(file, key);
    const keys = files.getAllKeys();
    keys.onsuccess = () => keys.result.slice(0, -MOST_FILES).forEach((old) => files.delete(old));
    return written;
  });
  return key;
}

/** @param {string} key @returns {Promise<File | undefined>} */
export const keptFile = async (key) => filesInMemory.get(key) ?? withFiles((files) => files.get(key));

/** @param {string} key */
export function dropFile(key) {
  filesInMemory.delete(key);
  withFiles((files) => files.delete(key));
}

export async function erase() {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
  await withFiles((files) => files.clear());
}
