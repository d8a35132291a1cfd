# The retention file of the simulated app.
messages:
  stay:
    en-US: {header: Before you go, body: Your maps stay offline while you subscribe.}
  half:
    en-US: {header: Half price, body: Stay for three months at half price.}
  monthly:
    en-US: {header: Pay by the month, body: Keep your maps and choose again each month.}
defaults:
  atlas.monthly: stay
  atlas.annual: stay
rules:
  - name: monthly
    priority: 10
    when: {products: [atlas.monthly]}
    experiment:
      name: half-price
      min_effect: 0.1
      variants:
        - {name: control, weight: 50, control: true}
        - {name: discount, weight: 50, message: half, offer: HALF_3M}
  - {name: annual, priority: 20, when: {products: [atlas.annual]}, message: monthly, switch_to: atlas.monthly}
