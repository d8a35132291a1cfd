# Retention messages and the rules that choose among them. Check this file with `tenure retention validate`.

messages:
  stay:
    # One text for each language: a header of up to 66 characters, and a body of up to 144.
    en-US: {header: "Before you go", body: "You keep everything for as long as you subscribe."}

# What Apple shows when no rule matches, or Tenure does not answer.
defaults:
  # your.product.id: stay

# The lowest priority number that matches wins.
rules:
  - {name: everyone, priority: 100, message: stay}

  # - name: monthly
  #   priority: 10
  #   when:
  #     products: [your.product.id]
  #     days_since_retention_offer: {min: 365}
  #   experiment:
  #     name: half-price
  #     variants:
  #       - {name: control, weight: 50, control: true}
  #       - {name: discount, weight: 50, message: stay, offer: YOUR_PROMOTIONAL_OFFER}
