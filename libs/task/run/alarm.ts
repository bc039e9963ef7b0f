/** A sleep that can be cut short, also by a request that came before it began. */
export class Alarm {
  private time = Infinity;
  private timer?: NodeJS.Timeout;
  private wake?: () => void;

  /** Brings the end of the current sleep, or else of the next, forward. */
  ringWithin(milliseconds: number): void {
    this.time = Math.min(this.time, performance.now() + milliseconds);
    if (!this.wake) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(this.wake, Math.max(0, this.time - performance.now()));
  }

  async sleep(milliseconds: number): Promise<void> {
    await new Promise<void>((resolve) => {
      this.wake = resolve;
      this.ringWithin(milliseconds);
    });
    clearTimeout(this.timer);
    this.wake = undefined;
    this.time = Infinity;
  }
}
