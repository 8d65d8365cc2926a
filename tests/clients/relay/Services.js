graphql`
  query ServicesQuery($first: Int) {
    services(first: $first) {
      nodes {
        name
      }
    }
  }
`;
