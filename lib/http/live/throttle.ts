/**
 * Decides when a live read runs again: once the changes pause, or at the latest some time after the first of them.
 * Both waits grow with the rate of changes, so a lone write is shown at once, and a burst costs few reads.
 */

/** In changes a second. At this rate the waits are at their longest, 250 ms and 5 s. */
const highestRate = 200;

const pauseMs = (rate: number): number => Math.max(5, rate * 1.25);
const longestMs = (rate: number): number => Math.max(50, rate * 25);

export class Throttle {
  /** A count of the changes that decays, so that it is about the number in the last second. */
  #rate = 0;
  #lastChange = 0;
  /** These two are undefined while nothing has changed since the last read began. */
  #dueAt: number | undefined;
  #latest: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  #onDue: (() => void) | undefined;

  noteChange(): void {
    const now = performance.now();
    const before = this.#rate * Math.exp((this.#lastChange - now) / 1000);
    this.#rate = Math.min(highestRate, before + 1);
    this.#lastChange = now;
    this.#latest ??= now + longestMs(before);
    this.#dueAt = Math.min(this.#latest, now + pauseMs(this.#rate));
    // A timer that fires too early sets another, which is cheaper than a new one for each change.
    if (!this.#timer) this.#check();
  }

  /** Makes a read due now. */
  hurry(): void {
    this.#dueAt = this.#latest = 0;
    this.#check();
  }

  /** A read begins, which will see each change so far. */
  reset(): void {
    this.#dueAt = this.#latest = undefined;
  }

  due(): Promise<void> {
    return new Promise((resolve) => {
      this.#onDue = resolve;
      this.#check();
    });
  }

  #check(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const onDue = this.#onDue;
    if (!onDue || this.#dueAt === undefined) return;
    const left = this.#dueAt - performance.now();
    if (left > 0) {
      this.#timer = setTimeout(() => {
        this.#check();
      }, Math.ceil(left));
      return;
    }
    this.#onDue = undefined;
    onDue();
  }
}
