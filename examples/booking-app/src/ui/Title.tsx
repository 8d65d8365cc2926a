import { useLayoutEffect, useRef } from "preact/hooks";

/** A page's heading. It takes the focus, so that a screen reader tells where one has arrived. */
export function Title({ children, lead }: { children: string; lead?: string }) {
  const heading = useRef<HTMLHeadingElement>(null);
  useLayoutEffect(() => {
    document.title = children;
    heading.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [children]);
  return (
    <hgroup>
      <h1 ref={heading} tabIndex={-1}>
        {children}
      </h1>
      {lead && <p class="muted">{lead}</p>}
    </hgroup>
  );
}
