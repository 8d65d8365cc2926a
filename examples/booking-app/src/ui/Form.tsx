import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";

type Props = {
  action: string;
  isDestructive?: boolean;
  onSubmit: (field: (name: string) => string) => Promise<void>;
  children?: ComponentChildren;
};

/** Submits once at a time. A failure is shown, and what was typed stays. */
export function Form({ action, isDestructive, onSubmit, children }: Props) {
  const [isBusy, setBusy] = useState(false);
  const [problem, setProblem] = useState("");

  async function submit(form: HTMLFormElement) {
    const fields = new FormData(form);
    setBusy(true);
    setProblem("");
    await onSubmit((name) => String(fields.get(name) ?? "")).catch((error) =>
      setProblem(error.message),
    );
    setBusy(false);
  }

  return (
    <form
      class="stack"
      onSubmit={(event) => {
        event.preventDefault();
        if (!isBusy) submit(event.currentTarget);
      }}
    >
      {children}
      {problem && (
        <p class="problem" role="alert">
          {problem}
        </p>
      )}
      <button class={isDestructive ? "primary danger" : "primary"} aria-disabled={isBusy}>
        {action}
      </button>
    </form>
  );
}

export function Field({ label, ...input }: { label: string } & JSX.IntrinsicElements["input"]) {
  return (
    <label class="field">
      {label}
      <input {...input} />
    </label>
  );
}
