name: qhosvd
display_name: qhosvd
categories: [Image Processing]
contributions:
  commands:
    - id: qhosvd.fuse
      title: Fuse a focus stack
      python_name: qhcli.napari.widgets:Fuse
    - id: qhosvd.denoise
      title: Remove noise
      python_name: qhcli.napari.widgets:Denoise
    - id: qhosvd.merge_burst
      title: Merge a burst of noisy frames
      python_name: qhcli.napari.widgets:MergeBurst
    - id: qhosvd.inpaint
      title: Fill in painted pixels
      python_name: qhcli.napari.widgets:Inpaint
  widgets:
    - command: qhosvd.fuse
      display_name: Fuse
    - command: qhosvd.denoise
      display_name: Denoise
    - command: qhosvd.merge_burst
      display_name: Merge burst
    - command: qhosvd.inpaint
      display_name: Inpaint
