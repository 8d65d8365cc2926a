import { gql } from "@apollo/client";

export const SERVICES = gql`
  query Services($first: Int) {
    services(first: $first) {
      nodes {
        ...Named
      }
    }
  }
`;

export const NAMED = gql`
  fragment Named on Service {
    id
    name
  }
`;
